"""Checks which folder imports which, the layers of query/, that no packages import each other,
and that each large library stays in its one home."""

import ast
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

MAY_IMPORT = {
    "store": (),
    "crawler": ("store",),
    "indexer": ("store",),
    "pipeline": ("store", "indexer", "query"),
    "query": ("store", "indexer.tokenizer", "indexer.binary", "indexer.arrays"),
    "cli": ("store", "crawler", "indexer", "pipeline", "query"),
}
# A layer may import those before it. The parts of one layer may not import each other.
LAYERS = (
    ("errors", "limits"),
    ("model",),
    ("records", "algebra"),
    ("engine",),
    ("sql",),
    ("syntax",),
    ("tables", "documents"),
    ("results",),
    ("find", "export", "search", "meet", "explore", "browse"),
    ("index", "schemafree"),
    ("browsing",),
    ("service",),
    ("__init__",),
)
RANKS = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
# Folders in which some loose modules lie below the packages, and others above them.
LAYERED_FOLDERS = ("query", "query/records", "query/syntax")
SERVICE_USES = ("errors", "limits", "model", "tables", "results", "documents", "index", "browsing")
# Only these modules of pipeline/ may use all of query/. The build must not load DuckDB.
PIPELINE_READERS, BUILD_USES = ("beam_index", "parts"), ("query.model", "query.records")
HOMES = {
    "scrapy": ("crawler",),
    "twisted": ("crawler",),
    "apache_beam": ("pipeline",),
    "duckdb": ("query",),
    "fastapi": ("query.service",),
    "starlette": ("query.service",),
    "uvicorn": ("query.service",),
    "lxml": ("crawler", "indexer"),
    "click": ("cli",),
    "rich": ("cli",),
}


def within(name: str, parents: tuple[str, ...]) -> bool:
    return any(f"{name}.".startswith(f"{parent}.") for parent in parents)


def imports(source: str, package: list[str]) -> Iterator[tuple[int, str, bool]]:
    """The line and full name of all that a module imports, and whether it does so relatively."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name, False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            for alias in node.names:
                name = ".".join(filter(None, [*base, node.module, alias.name]))
                yield node.lineno, name, bool(node.level)


def layer_fault(module: list[str], name: str) -> str | None:
    """What is wrong with it if a module of query/ or pipeline/ imports `name`."""
    if module[0] == "pipeline" and module[1] not in PIPELINE_READERS:
        is_allowed = within(name, BUILD_USES) or not within(name, ("query",))
        return None if is_allowed else f"the build may not import {name}"
    if module[0] != "query" or not name.startswith("query."):
        return None
    own, other = module[1], name.split(".")[1]
    other = "index" if other[0].isupper() else other  # A public name, from query/__init__.py.
    if unknown := {own, other} - RANKS.keys():
        return f"query/{unknown.pop()} is in no layer"
    is_allowed = other in SERVICE_USES if own == "service" else RANKS[other] < RANKS[own]
    return None if is_allowed or own == other else f"query/{own} may not import query/{other}"


def package_of(root: Path, name: str) -> str:
    """The folder that holds a module, or the module itself in one of `LAYERED_FOLDERS`."""
    parts = name.split(".")
    while not root.joinpath(*parts).is_dir() and "/".join(parts[:-1]) not in LAYERED_FOLDERS:
        parts.pop()
    return "/".join(parts)


def faults(root: Path) -> Iterator[str]:
    imported: dict[str, set[str]] = {}
    for folder, allowed in MAY_IMPORT.items():
        for path in sorted((root / folder).rglob("*.py")):
            file = path.relative_to(root)
            package = list(file.parent.parts)
            for line, name, relative in imports(path.read_text("utf-8"), package):
                library, module = name.partition(".")[0], [*package, path.stem]
                if relative and folder == "query":
                    own, other = package_of(root, ".".join(module)), package_of(root, name)
                    imported.setdefault(own, set()).update({other} - {own})
                if relative and not within(name, (folder, *allowed)):
                    yield f"{file}:{line}: {folder}/ may not import {name}"
                elif relative and (fault := layer_fault(module, name)):
                    yield f"{file}:{line}: {fault}"
                elif not relative and (library == "xmlseek" or library in MAY_IMPORT):
                    yield f"{file}:{line}: import {name} relatively"
                elif library in HOMES and not within(".".join(package), HOMES[library]):
                    yield f"{file}:{line}: {library} belongs in {' or '.join(HOMES[library])}"
    try:
        TopologicalSorter(imported).prepare()
    except CycleError as error:
        yield f"these packages import each other: {' <- '.join(error.args[1])}"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]
    found = list(faults(root))
    print("\n".join(found) or "The import rules hold.")
    sys.exit(bool(found))
