"""Random lives of a store, against a model that is a list of events.

XMLSEEK_MODEL_SEEDS=200 runs more of them.
"""

import os
import random
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import pairwise

import pytest
from faults import Killed, disk_full, failing_from
from shelf import Shelf, answers, now

from xmlseek.pipeline import compact, remove, verify
from xmlseek.query import Index
from xmlseek.store.errors import UsageError, XmlseekError

NAMES = "abcdef"
WORDS = ["red", "green", "blue", "grey"]


@dataclass
class Model:
    """Each name's events, as (step, word or None), in the archive and as far as indexed."""

    archived: dict = field(default_factory=lambda: {name: [] for name in NAMES})
    indexed: dict = field(default_factory=lambda: {name: [] for name in NAMES})
    horizon: int = -1

    def crawled(self, step, files):
        for name, events in self.archived.items():
            if files.get(name) != (events[-1][1] if events else None):
                events.append((step, files.get(name)))

    def index(self, names=NAMES):
        self.indexed |= {name: list(self.archived[name]) for name in names}

    def ends(self):
        return [b[0] for events in self.indexed.values() for a, b in pairwise(events) if a[1]]

    def words(self, step):
        last = {n: w for n, events in self.indexed.items() for at, w in events if at <= step}
        return [(name, word) for name, word in sorted(last.items()) if word]


class Life:
    def __init__(self, folder, seed):
        self.shelf, self.model, self.random = Shelf(folder), Model(), random.Random(seed)
        self.files, self.times = {}, []
        self.change()
        self.index(self.model)()
        self.times.append(now())

    def change(self):
        names = self.random.sample(NAMES, self.random.randint(1, 3))
        changes = {name: self.random.choice(WORDS) for name in names}
        self.shelf.put(**changes)
        self.files |= changes
        self.model.crawled(len(self.times), self.files)

    def delete(self):
        if self.files:
            name = self.random.choice(sorted(self.files))
            del self.files[name]
            self.shelf.put(**{name: None})
            self.model.crawled(len(self.times), self.files)

    # Each of these changes `model`, and returns the call that does the same to the store.

    def index(self, model, rebuild=False):
        model.index()
        size = self.random.choice([1500, 1 << 20, 1 << 20])
        return lambda: self.shelf.index(rebuild=rebuild, segment_size=size)

    def rebuild(self, model):
        return self.index(model, rebuild=True)

    def compact(self, model):
        options = {"full": self.random.random() < 0.3, "grace": timedelta(0)}
        if self.random.random() < 0.4:
            options |= {"keep": timedelta(0), "purge": self.random.random() < 0.5}
            model.horizon = max([model.horizon, *model.ends()])
        return lambda: compact(self.shelf.store, **options)

    def remove(self, model):
        name, purge = self.random.choice(NAMES), self.random.random() < 0.4
        if self.files.pop(name, None):
            (self.shelf.folder / f"{name}.xml").unlink()
        model.crawled(len(self.times), self.files)
        if purge:
            model.archived[name] = []
        model.index([name])
        return lambda: remove(f"{name}.xml", self.shelf.store, purge=purge)

    def step(self):
        writers = [self.index] * 4 + [self.compact, self.compact, self.remove, self.rebuild]
        action = self.random.choice([self.change] * 4 + [self.delete, *writers])
        if action not in writers:
            action()
        else:
            after = deepcopy(self.model)
            call = action(after)
            if self.random.random() < 0.4 and self.crash(call, after) and action == self.index:
                return  # Other things happen before anyone indexes again.
            call()
            self.model = after

    def crash(self, call, after):
        """Whether it struck before the commit."""
        before = self.shelf.snapshot.number
        fault = self.random.choice([Killed, disk_full])
        with (
            failing_from(self.random.randrange(40), fault),
            suppress(Killed, OSError, XmlseekError),
        ):
            call()
        unchanged = self.shelf.snapshot.number == before
        self.check(self.model if unchanged else after)
        return unchanged

    def check(self, model):
        word = self.random.choice(WORDS)
        with Index.open(self.shelf.store) as index:
            expected = model.words(len(self.times))
            assert answers(index) == expected
            found = answers(index, f"//word[. contains text '{word}']")
            assert found == [pair for pair in expected if pair[1] == word]
        assert self.shelf.status["documents"] == len(expected)
        self.check_past(model, self.random.randrange(len(self.times)))

    def check_past(self, model, step):
        if step < model.horizon:
            with pytest.raises(UsageError, match="dropped"):
                self.shelf.words(self.times[step])
        else:
            assert list(self.shelf.words(self.times[step]).items()) == model.words(step)


@pytest.mark.parametrize("seed", range(int(os.environ.get("XMLSEEK_MODEL_SEEDS", 3))))
def test_every_answer_is_the_models(tmp_path, seed):
    life = Life(tmp_path, seed)
    for _ in range(20):
        life.step()
        life.times.append(now())
        life.check(life.model)
        assert verify(life.shelf.store).damage == ()
    life.index(life.model)()
    compact(life.shelf.store, grace=timedelta(0))
    for step in range(len(life.times)):
        life.check_past(life.model, step)
    assert life.shelf.has_no_stray_files()
