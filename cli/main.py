"""The `xmlseek` command: finds the sub-command, and turns every ending into an exit code."""

from __future__ import annotations

import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import click

from ..store.errors import UsageError, XmlseekError
from .terminal import printable

# Only the module of the command that runs is imported. `--help` imports them all, so each
# imports its libraries inside the command's function.
COMMANDS = {
    "demo": "demo:demo",
    "add": "add:add",
    "find": "find:find",
    "crawl": "crawl:crawl",
    "index": "index:index",
    "query": "query:query",
    "export": "export:export",
    "search": "search:search",
    "meet": "meet:meet",
    "explore": "explore:explore",
    "paths": "paths:paths",
    "profiles": "profiles:profiles",
    "show": "show:show",
    "serve": "serve:serve",
    "mcp": "mcp:mcp",
    "status": "maintain:status",
    "verify": "maintain:verify",
    "compact": "maintain:compact",
    "remove": "maintain:remove",
}

SECTIONS = {
    "Start here": ("demo", "add", "find", "serve", "export"),
    "Ask by structure": ("query", "paths", "show", "search", "meet", "explore"),
    "Look after a store": ("status", "profiles", "crawl", "index", "compact", "remove", "verify"),
    "For assistants": ("mcp",),
}

FAILED, WRONG_CALL, INTERRUPTED = 1, 2, 130
_NETWORK_LIBRARIES = ("botocore", "aiobotocore", "aiohttp")


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module, function = COMMANDS[cmd_name].split(":")
        command: click.Command = getattr(import_module(f".{module}", __package__), function)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for title, names in SECTIONS.items():
            commands = {name: self.get_command(ctx, name) for name in names}
            rows = [
                (n.ljust(width), c.get_short_help_str(formatter.width - width - 6))
                for n, c in commands.items()
                if c
            ]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not ctx.resilient_parsing:
            from difflib import get_close_matches

            near = get_close_matches(args[0], COMMANDS, n=1)
            ctx.fail(f"no such command {args[0]!r}." + "".join(f" Try `{n}`." for n in near))
        return super().resolve_command(ctx, args)


@click.group(
    cls=LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="xmlseek", prog_name="xmlseek")
def xmlseek() -> None:
    """A search engine for XML: find records, query their structure, export them as tables.

    \b
      xmlseek demo
      xmlseek add ./articles https://example.org/feeds/
      xmlseek find glacier lake floods year:2020..
      xmlseek serve
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        with xmlseek.make_context("xmlseek", list(arguments or ())) as context:
            xmlseek.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python would try to flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (KeyboardInterrupt, click.Abort):
        return _interrupted()
    except Exception as error:
        if _debugging():
            raise
        return _explain(error)
    return 0


def _explain(error: Exception) -> int:
    # DuckDB reports Ctrl-C as an error of its own, caused by the interrupt.
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, KeyboardInterrupt):
            return _interrupted()
        cause = cause.__cause__ or cause.__context__
    if isinstance(error, XmlseekError):
        message = str(error)
    elif isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, OSError) or type(error).__module__.startswith(_NETWORK_LIBRARIES):
        message = str(error) or type(error).__name__
    elif isinstance(error, MemoryError):
        message = "out of memory"
    else:
        message = (
            f"{type(error).__name__}: {error}\n"
            "This is a fault in xmlseek. XMLSEEK_DEBUG=1 shows where it happened."
        )
    click.echo(f"{click.style('Error:', fg='red', bold=True)} {printable(message)}", err=True)
    return WRONG_CALL if isinstance(error, UsageError) else FAILED


def _interrupted() -> int:
    click.echo("Interrupted.", err=True)
    return INTERRUPTED


def _debugging() -> bool:
    return os.environ.get("XMLSEEK_DEBUG", "0") not in ("", "0")


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(label + printable(record.getMessage()), err=True)


def _silence_libraries() -> None:
    """Let only xmlseek's own warnings through, and its news of a job on a cluster."""
    if _debugging():
        logging.basicConfig(level=logging.INFO)
        return
    warnings.simplefilter("ignore")
    # Read by the worker processes, and by gRPC's C core.
    os.environ.setdefault("PYTHONWARNINGS", "ignore")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    logging.root.addHandler(logging.NullHandler())
    logging.getLogger("xmlseek").addHandler(_Warnings())
    logging.getLogger("xmlseek").setLevel(logging.WARNING)
    logging.getLogger("xmlseek.pipeline.remote").setLevel(logging.INFO)


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("xmlseek's commands do without pandas", name=name)


def _spare_pandas(arguments: list[str]) -> None:
    """Arrow and DuckDB import pandas wherever it is installed, which takes longer than a search.
    Only code of the user's own may need it: a Scrapy setting or a Beam runner brings that in."""
    if not any(argument == "--" or argument.startswith(("-s", "--set")) for argument in arguments):
        sys.meta_path.insert(0, _NoPandas())


def main() -> None:
    # NumPy starts a thread a core for linear algebra, which nothing here does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] not in (["serve"], ["mcp"]):
        gc.set_threshold(200_000)  # Else imports and builds start a hundred collections.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _silence_libraries()
    _spare_pandas(sys.argv[1:])
    if "_XMLSEEK_COMPLETE" in os.environ:
        xmlseek.main(prog_name="xmlseek")
    try:
        status = run(sys.argv[1:])
    except SystemExit as stop:
        # A crawl has made its checkpoint. Supervisors expect the signal itself to end the process.
        if stop.code == 128 + signal.SIGTERM:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)  # Process 1 is not ended by it.
        raise
    gc.freeze()  # Else Python searches all that was imported for garbage before it exits.
    sys.exit(status)
