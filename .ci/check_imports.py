"""Checks which folder imports which, and that each large library stays in its one home."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

MAY_IMPORT = {
    "store": (),
    "crawler": ("store",),
    "indexer": ("store",),
    "pipeline": ("store", "indexer", "query.records"),
    "query": ("store", "indexer.tokenizer", "indexer.arrays"),
    "cli": ("store", "crawler", "indexer", "pipeline", "query"),
}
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


def faults(root: Path) -> Iterator[str]:
    for folder, allowed in MAY_IMPORT.items():
        for path in sorted((root / folder).rglob("*.py")):
            file = path.relative_to(root)
            package = list(file.parent.parts)
            for line, name, relative in imports(path.read_text("utf-8"), package):
                library = name.partition(".")[0]
                if relative and not within(name, (folder, *allowed)):
                    yield f"{file}:{line}: {folder}/ may not import {name}"
                elif not relative and (library == "xmlseek" or library in MAY_IMPORT):
                    yield f"{file}:{line}: import {name} relatively"
                elif library in HOMES and not within(".".join(package), HOMES[library]):
                    yield f"{file}:{line}: {library} belongs in {' or '.join(HOMES[library])}"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]
    found = list(faults(root))
    print("\n".join(found) or "The import rules hold.")
    sys.exit(bool(found))
