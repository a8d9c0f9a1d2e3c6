"""Crawled text on a terminal: it may be read, and must never be obeyed."""

import re
from typing import Any

import click

# Controls but tab and line feed, and the characters that reorder a line or start a new one.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` with each control character written as an escape, such as `\\x1b`."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def styled(colour: bool, text: str, **style: Any) -> str:
    """`printable`, and with `colour` in a style of Click's."""
    return click.style(printable(text), **style) if colour and text else printable(text)


def note(text: str) -> None:
    """Tell the user something that is not a result."""
    click.echo(printable(text), err=True)


def counted(number: int, noun: str) -> str:
    """`1 document`, `2,048 documents`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
