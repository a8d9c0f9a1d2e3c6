"""The XPointers of XInclude: `intro`, `element(intro/2)` and `xpointer(/book/chapter[2])`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lxml import etree

_PART = re.compile(r"(xmlns|element|xpointer)\(((?:[^()]|\([^()]*\))*+)\)")
_NAME = r"[\w.:-]++"
_STEP = rf"""(?:{_NAME}|\*)(?:\[(?:\d+|@{_NAME} *= *(?:'[^']*'|"[^"]*"))\])?"""
# Only paths that take linear time: a document must not keep the indexer busy with a query.
_STEPS = rf"(?:/{_STEP})*+(?://{_STEP}(?:/{_STEP})*+)?"
_PATH = re.compile(rf"""(?:id\(["']({_NAME})["']\))?({_STEPS})""")


def select(pointer: str, root: Any, ids: Mapping[str, Any]) -> list[Any]:
    """The elements named by the first part of the pointer that names any."""
    if "(" not in pointer:
        return _by_position(pointer.strip(), root, ids)
    prefixes = {}
    for scheme, body in _PART.findall(pointer):
        if scheme == "xmlns":
            prefix, _, uri = body.partition("=")
            prefixes[prefix.strip()] = uri.strip()
        elif (
            scheme == "element"
            and (found := _by_position(body, root, ids))
            or scheme == "xpointer"
            and (found := _by_path(body.strip(), root, ids, prefixes))
        ):
            return found
    return []


def _by_position(steps: str, root: Any, ids: Mapping[str, Any]) -> list[Any]:
    """`intro/2/1` is the first child of the second child of the element whose ID is `intro`."""
    name, slash, places = steps.partition("/")
    path = "".join(f"/*[{place}]" for place in places.split("/")) if slash else ""
    return _by_path(f"id('{name}'){path}" if name else path, root, ids, {})


def _by_path(path: str, root: Any, ids: Mapping[str, Any], prefixes: dict[str, str]) -> list[Any]:
    if not path or not (parts := _PATH.fullmatch(path)):
        return []
    name, steps = parts.groups()
    if name and name not in ids:
        return []
    start, expression = (ids[name], f".{steps}") if name else (root, steps)
    with suppress(etree.XPathError, TypeError):  # Such as a prefix that is unbound, or empty.
        return [node for node in start.xpath(expression, namespaces=prefixes) if _is_element(node)]
    return []


def _is_element(node: Any) -> bool:
    return isinstance(getattr(node, "tag", None), str)
