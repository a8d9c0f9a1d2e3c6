"""The public interface as data, to tell whether a release has broken what an earlier one promised.

`python tests/support/public_interface.py URL` prints it as JSON, given a running service's URL.
"""

import inspect
import json
import re
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from urllib.request import urlopen

import click

from xmlseek.cli.main import xmlseek

PACKAGES = ("xmlseek.crawler", "xmlseek.pipeline", "xmlseek.query")


def parameters(function):
    """`def f(a, *, b=1)` gives `{"a": "position 0, required", "b": "keyword, default 1"}`."""
    found = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return {
        p.name: ("keyword" if p.kind is p.KEYWORD_ONLY else f"position {position}")
        + (", required" if p.default is p.empty else f", default {p.default!r}")
        for position, p in enumerate(found)
    }


def members(cls):
    """The parameters of each public method, and None for each field or property."""
    declared = [field.name for field in fields(cls)] if is_dataclass(cls) else []
    inherited = dir(Exception) if issubclass(cls, Exception) else ()
    return {
        name: parameters(member) if callable(member := getattr(cls, name, None)) else None
        for name in sorted({*dir(cls), *declared}.difference(inherited))
        if not name.startswith("_")
    }


def described(thing):
    """A function's parameters, or a class's members. Only a dataclass is for callers to make."""
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    found = {"members": members(thing)}
    if is_dataclass(thing) and not any(name.startswith("_") for name in parameters(thing)):
        found["parameters"] = parameters(thing)
    return found


def imported(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def library():
    paths = (f"{package}.{name}" for package in PACKAGES for name in import_module(package).__all__)
    return {path: described(imported(path)) for path in paths}


def option(given):
    """What a caller relies on, as in `["value", "repeatable", "XMLSEEK_HEADERS"]`."""
    traits = ["switch" if given.is_flag else "value", *getattr(given.type, "choices", ())]
    return traits + list(filter(None, ["repeatable" if given.multiple else None, given.envvar]))


def commands():
    context = click.Context(xmlseek)
    return {
        name: {
            flag: option(given)
            for given in xmlseek.get_command(context, name).params
            if isinstance(given, click.Option)
            for flag in (*given.opts, *given.secondary_opts)
        }
        for name in xmlseek.list_commands(context)
    }


def routes(openapi):
    return {
        path: {
            each["name"]: "required" if each.get("required") else "optional"
            for each in methods["get"].get("parameters", ())
        }
        for path, methods in openapi["paths"].items()
        if "get" in methods
    }


def released(part):
    """One part of the recorded interfaces. A later release's record adds to the earlier ones."""
    merged = {}
    for path in sorted(Path(__file__).parents[1].glob("compatibility/released/*.json")):
        merged = _merged(merged, json.loads(path.read_text("utf-8")).get(part, {}))
    return merged


def _merged(earlier, later):
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return earlier
    return later | {name: _merged(value, later.get(name)) for name, value in earlier.items()}


def broken(promised, present, place=""):
    """What `present` has lost or changed. It may add anything but a required parameter."""
    if isinstance(promised, dict) and isinstance(present, dict):
        for name in promised:
            if name in present:
                yield from broken(promised[name], present[name], f"{place} {name}")
            else:
                yield f"{place} {name} is gone".strip()
        for name in present.keys() - promised.keys():
            if isinstance(present[name], str) and present[name].endswith("required"):
                yield f"{place} {name} is new and required".strip()
    elif isinstance(promised, list) and isinstance(present, list):
        yield from (f"{place} has lost {t}".strip() for t in promised if t not in present)
    elif promised != present:
        yield f"{place} was {promised!r} and is {present!r}".strip()


if __name__ == "__main__":
    with urlopen(f"{sys.argv[1].rstrip('/')}/openapi.json") as answer:
        record = {"library": library(), "commands": commands(), "routes": routes(json.load(answer))}
    one_line = re.compile(r"\[[^\[\]{}]*\]")
    print(one_line.sub(lambda m: json.dumps(json.loads(m[0])), json.dumps(record, indent=1)))
