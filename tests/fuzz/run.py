"""Fuzzes the parsers with atheris, and the service on loopback with schemathesis.

    python tests/fuzz/run.py [--minutes 10] [--folder build/fuzz] [TARGET ...]

A parser gets that many minutes of CPU time. An input that raises anything but an `XmlseekError`,
or takes too long or too much memory, is a find. It is kept in FOLDER/TARGET/finds, and belongs in
`finds.json` once it is fixed. A later run goes on from the inputs that this one has gathered.
"""

import argparse
import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

SERVICE = "service"
SECONDS_AN_INPUT = 10
MEMORY_MB = 2048


class Hang(BaseException):
    """No `except Exception` in the product can swallow it."""


def hang(*_):
    raise Hang(f"over {SECONDS_AN_INPUT} s of CPU time")


def fuzz_parser(name, folder, store, seconds):
    """Runs in a process of its own, which it ends."""
    with atheris.instrument_imports(include=["xmlseek"]):
        from targets import TARGETS

        from xmlseek.query import Index
        from xmlseek.store.errors import XmlseekError

        target, index = TARGETS[name], Index.open(store)

        def attempt(data):
            """Keeps one input for each place that fails, and goes on."""
            signal.setitimer(signal.ITIMER_PROF, SECONDS_AN_INPUT)
            try:
                target.run(data, index)
            except XmlseekError:
                pass
            except (Exception, Hang) as error:
                keep(folder / "finds", data, error)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)

        signal.signal(signal.SIGPROF, hang)
        for seed in target.seeds():  # This also has the lazy imports instrumented.
            (folder / "inputs" / digest(seed)).write_bytes(seed.encode())
            attempt(seed.encode())

    runs, start = 0, time.process_time()

    def run(data):
        nonlocal runs
        runs += 1
        attempt(data)
        if (used := time.process_time() - start) >= seconds:
            print(f"{name}: {runs:,} runs in {used / 60:.1f} minutes of CPU time", flush=True)
            os._exit(0)

    flags = [
        f"-max_len={target.longest}",
        f"-rss_limit_mb={MEMORY_MB}",
        f"-artifact_prefix={folder}/finds/",
        f"-dict={dictionary(folder, target.seeds())}",
    ]
    atheris.Setup([sys.argv[0], str(folder / "inputs"), *flags], run)
    atheris.Fuzz()


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def keep(finds, data, error):
    frames = [f for f in traceback.extract_tb(error.__traceback__) if "xmlseek" in f.filename]
    place = f"{frames[-1].name}: {frames[-1].line}" if frames else ""
    file = finds / f"{type(error).__name__}-{digest(place)}"
    if not file.exists() or len(data) < file.stat().st_size:
        file.write_bytes(data)
        report = "".join(traceback.format_exception(error))
        file.with_suffix(".txt").write_text(report, errors="backslashreplace")


def dictionary(folder, seeds):
    """The seeds' words and signs. The fuzzer cannot see inside a regular expression."""
    tokens = {token for seed in seeds for token in re.findall(r"[\w-]{2,30}|[^\w\s]{2,4}", seed)}
    escaped = ("".join(f"\\x{byte:02x}" for byte in token.encode()) for token in sorted(tokens))
    (folder / "dictionary").write_text("".join(f'"{token}"\n' for token in escaped))
    return folder / "dictionary"


def service_settings():
    """Random text is seldom a query, so sound values are mixed in to get past the parsers."""
    from targets import service_values

    lines = []
    for name, values in service_values().items():
        lines.append(f"dictionaries.{name}.values = {json.dumps(values, ensure_ascii=False)}")
        lines.append(f'parameters.{name} = {{ dictionary = "{name}", probability = 0.8 }}')
    return "\n".join(lines)


def fuzz_service(folder, store, seconds):
    from serving import serving

    (folder / "schemathesis.toml").write_text(service_settings(), "utf-8")
    with serving(store, "--timeout=5") as service:
        description = f"{service.url.rstrip('/')}/openapi.json"
        command = [sys.executable, "-m", "schemathesis.cli", "run", description]
        command += ["--checks=not_a_server_error", "--continue-on-failure", "--max-redirects=0"]
        command += [f"--max-time={seconds:.0f}", "--request-timeout=60"]
        return subprocess.run(command, cwd=folder, env=os.environ | {"no_proxy": "*"}).returncode


def fuzz(name, folder, store, minutes):
    """Whether the target passed."""
    for part in "inputs", "finds":
        (folder / part).mkdir(parents=True, exist_ok=True)
    if name == SERVICE:
        return fuzz_service(folder, store, 60 * minutes) == 0
    for report in (folder / "finds").glob("*.txt"):
        report.unlink()
    for old in (folder / "finds").iterdir():
        old.replace(folder / "inputs" / old.name)  # If it still fails, it is found again at once.
    command = [sys.executable, __file__, name, f"--minutes={minutes}", f"--folder={folder}"]
    with open(folder / "log", "wb") as log:
        status = subprocess.run([*command, f"--store={store}"], stderr=log).returncode
    finds = [file for file in sorted((folder / "finds").iterdir()) if file.suffix != ".txt"]
    for file in finds:
        print(f"  {file}: {file.read_bytes()[:200]!r}")
    if status:
        print(f"{name} ended early: see {folder / 'log'}")
    return not status and not finds


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"))
    parser.add_argument("--store", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.store:
        fuzz_parser(*options.targets, options.folder, options.store, 60 * options.minutes)

    from targets import DOCUMENTS, TARGETS

    names = [*TARGETS, SERVICE]
    if not set(options.targets) <= set(names):
        parser.error(f"the targets are {', '.join(names)}")
    with tempfile.TemporaryDirectory() as store:
        add = [sys.executable, "-m", "xmlseek.cli", "add", DOCUMENTS, "--store", store]
        subprocess.run(add, check=True, capture_output=True)
        folder = options.folder.resolve()
        passed = [fuzz(n, folder / n, store, options.minutes) for n in options.targets or names]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
