"""The three kinds of response: JSON, a failure, and a file that no browser will run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import Any

from starlette.responses import Response, StreamingResponse

from ..errors import LimitError
from ..results.formats import to_json
from .settings import EXPORT_BYTES

# Never an XML type: a browser would run the scripts in crawled XHTML or SVG.
_MEDIA_TYPES = {
    "json": "application/json",
    "jsonl": "application/jsonl",
    "csv": "text/csv",
    "ris": "application/x-research-info-systems; charset=utf-8",
    "bib": "application/x-bibtex; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
}

SANDBOX = {"Content-Security-Policy": "default-src 'none'; sandbox"}


def json_response(data: Any, **options: Any) -> Response:
    body = to_json(data).encode(errors="replace")
    return Response(body, media_type="application/json", **options)


def failure(
    status: int,
    message: str,
    line: int | None = None,
    column: int | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    body = {"error": message, "line": line, "column": column}
    return json_response(body, status_code=status, headers=headers)


def file_response(pieces: Iterable[bytes], format_: str, save: bool = False) -> Response:
    """Gathered before it is sent, so a failure has its status and a slow reader holds no worker."""
    file = SpooledTemporaryFile(1 << 20)  # noqa: SIM115 (it is closed when it has been sent)
    for piece in pieces:
        file.write(piece)
        if file.tell() > EXPORT_BYTES:
            raise LimitError(f"the response passes its limit of {EXPORT_BYTES >> 30} GiB")
    headers = {"Content-Length": str(file.tell()), **SANDBOX}
    if save:
        headers["Content-Disposition"] = f'attachment; filename="results.{format_}"'

    def chunks() -> Iterator[bytes]:
        with file:
            file.seek(0)
            yield from iter(lambda: file.read(1 << 18), b"")

    return StreamingResponse(chunks(), 200, headers, _MEDIA_TYPES.get(format_, "text/plain"))
