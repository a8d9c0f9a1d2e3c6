import json

import pytest

from xmlseek.cli.main import run


@pytest.fixture
def command(capsys):
    """`command("export", "book", store=store)` runs in this process, and gives its output."""

    def call(*arguments, store, code=0):
        status = run([*map(str, arguments), "--store", str(store)])
        printed = capsys.readouterr()
        assert status == code and "a fault in xmlseek" not in printed.err, printed.err
        return printed

    return call


@pytest.fixture
def rows(command):
    """The lines of JSON that a command prints."""
    return lambda *arguments, store: [
        json.loads(line) for line in command(*arguments, store=store).out.splitlines()
    ]
