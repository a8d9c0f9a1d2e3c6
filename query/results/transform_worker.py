"""The child process of `transform.py`, run as a script. It imports nothing of xmlseek.

It reads a line of JSON with the job, then one for each fragment, and answers each with a line.
"""

import json
import os
import resource
import sys
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

Runner = Callable[[Any], list[dict[str, Any]]]

_FEATURES = "http://saxon.sf.net/feature/"
_XS = "Q{http://www.w3.org/2001/XMLSchema}"
_PLAIN_VALUES: dict[str, Callable[[str], Any]] = {
    f"{_XS}integer": int,
    f"{_XS}decimal": float,
    f"{_XS}double": float,
    f"{_XS}boolean": lambda text: text == "true",
}


def confine(saxon: Any, memory_mb: int) -> None:
    """Saxon is told to read no URI. Besides, the system gives it no new file or socket."""
    saxon.set_configuration_property(f"{_FEATURES}allowedProtocols", "")
    saxon.set_configuration_property(f"{_FEATURES}allow-external-functions", "false")
    if os.path.exists("/proc/self/statm"):
        with open("/proc/self/statm") as file:
            used = int(file.read().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (used + (memory_mb << 20),) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0))
    os.environ.clear()


def value(saxon: Any, given: Any) -> Any:
    if isinstance(given, bool):
        return saxon.make_boolean_value(given)
    if isinstance(given, int | float):
        return saxon.make_atomic_value(
            "integer" if isinstance(given, int) else "double", str(given)
        )
    if isinstance(given, str):
        return saxon.make_atomic_value("untypedAtomic", given)
    raise ValueError("a variable for --transform is one string, number or boolean")


def stylesheet(saxon: Any, job: dict[str, Any]) -> Runner:
    compiled = saxon.new_xslt30_processor().compile_stylesheet(
        stylesheet_text=job["source"], encoding="UTF-8"
    )
    compiled.set_property("!omit-xml-declaration", "yes")
    compiled.set_property("!encoding", "UTF-8")
    for name, given in job["variables"].items():
        compiled.set_parameter(name, value(saxon, given))

    def run(document: Any) -> list[dict[str, Any]]:
        compiled.set_global_context_item(xdm_item=document)
        output = compiled.transform_to_string(xdm_node=document) or ""
        return [as_written(output)] if output else []

    return run


def as_written(output: str) -> dict[str, Any]:
    """A stylesheet's output is an element if it is well-formed XML, and else a string."""
    texts: list[str] = []
    parser = expat.ParserCreate()
    parser.CharacterDataHandler = texts.append
    try:
        parser.Parse(f"<a>{output}</a>", True)
    except expat.ExpatError:
        return {"type": "value", "value": output}
    if not output.lstrip().startswith("<"):
        return {"type": "value", "value": output}
    return {"type": "element", "text": "".join(texts).strip("\n"), "xml": output.strip("\n")}


def query(saxon: Any, job: dict[str, Any]) -> Runner:
    processor = saxon.new_xquery_processor()
    processor.set_query_content(job["source"])
    for name, given in job["variables"].items():
        processor.set_parameter(name, value(saxon, given))
    writer = saxon.new_xpath_processor()

    def result(item: Any) -> dict[str, Any]:
        if item.is_atomic:
            read = _PLAIN_VALUES.get(item.get_atomic_value().primitive_type_name, str)
            return {"type": "value", "value": read(item.string_value)}
        writer.set_context(xdm_item=item)
        method = "adaptive" if item.is_node else "json"
        if item.is_node and item.get_node_value().node_kind_str != "attribute":
            method = "xml"
        text = writer.evaluate_single(f"serialize(., map {{'method': '{method}'}})").string_value
        if item.is_node:
            return {"type": "element", "text": item.string_value, "xml": text}
        return {"type": "value", "value": text}

    def run(document: Any) -> list[dict[str, Any]]:
        processor.set_context(xdm_item=document)
        return [result(item) for item in processor.run_query_to_value() or ()]

    return run


def main() -> None:
    import saxonche

    # What Saxon prints must not get among the replies.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    saxon, run = saxonche.PySaxonProcessor(license=False), None
    for message in map(json.loads, sys.stdin):
        items: list[dict[str, Any]] = []
        try:
            if run is None:
                confine(saxon, message["memory_mb"])
                run = (stylesheet if message["xslt"] else query)(saxon, message)
            else:
                items = run(saxon.parse_xml(xml_text=message, encoding="UTF-8"))
            reply: dict[str, Any] = {"items": items}
        except (saxonche.PySaxonApiError, ValueError) as error:
            reply = {"error": str(error)}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
