"""Hands each result to a stylesheet or a query of the user's, which Saxon runs in a child process.

The child gets the program and the fragments through a pipe, and can open nothing else.
"""

from __future__ import annotations

import json
import os
import select
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...store.errors import UsageError
from ..engine import meter
from ..errors import LimitError, QueryError
from ..limits import Limits
from ..model.results import Result
from ..syntax.scanner import read_source

_XSLT = "http://www.w3.org/1999/XSL/Transform"
_WORKER = Path(__file__).with_name("transform_worker.py")
_PATIENCE = 0.05
"""Seconds between two looks at the meter while the child works."""


class Transform:
    """The program in a file: XSLT if it is XML that names XSLT's namespace, else XQuery.

    `variables` are offered to it as parameters, or as external variables.
    """

    def __init__(
        self, file: str | os.PathLike[str], variables: Mapping[str, object], limits: Limits
    ) -> None:
        if find_spec("saxonche") is None:
            raise UsageError(
                "--transform needs Saxon. Install it: pip install 'xmlseek[transform]'"
            )
        try:
            source = read_source(Path(file).read_bytes(), str(file))
        except OSError as error:
            raise UsageError(f"cannot read {file}: {error.strerror}") from None
        self._name, self._limits = Path(file).name, limits
        self._job = {
            "source": source,
            "xslt": source.lstrip().startswith("<") and _XSLT in source,
            "variables": {name.removeprefix("$"): value for name, value in variables.items()},
            "memory_mb": limits.memory_mb,
        }

    def applied(self, results: Iterable[Result]) -> Iterator[Result]:
        # No variable of the environment reaches the program, and Saxon's own chatter is dropped.
        with subprocess.Popen(
            [sys.executable, "-P", str(_WORKER)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        ) as child:
            try:
                self._ask(child, self._job)
                for result in results:
                    yield from self._ask(child, _fragment(result))
            finally:
                child.kill()

    def _ask(self, child: subprocess.Popen[bytes], message: object) -> list[Any]:
        assert child.stdin is not None
        assert child.stdout is not None
        child.stdin.write(json.dumps(message, default=str).encode() + b"\n")
        child.stdin.flush()
        while not select.select([child.stdout], [], [], _PATIENCE)[0]:
            meter.check()
        line = child.stdout.readline()
        reply = json.loads(line) if line.endswith(b"\n") else {"error": "OutOfMemory"}
        if "error" not in reply:
            return list(reply["items"])
        if "OutOfMemory" in reply["error"]:
            limit = self._limits.memory_mb
            raise LimitError(
                f"{self._name} ended early, most likely at the memory limit of {limit} MB"
            )
        raise QueryError(f"in {self._name}: {' '.join(reply['error'].split())}")


def _fragment(result: Result) -> str:
    xml: str = result.get("xml", "")
    if not xml.startswith("<") or xml.startswith("<![CDATA["):
        raise QueryError("--transform takes elements or documents, and the query gives other items")
    return xml
