"""Looks records up as someone does who half remembers them."""

import random
import re


def _same(a, b):
    return (a["url"], a["begin"]) == (b["url"], b["begin"])


def by_title_words(index, records, tries, seed=1):
    """For each try: three random words of six letters or more from a title, and whether that
    record, or one with the very same title, came first."""
    choose = random.Random(seed)
    words = [
        (record, sorted(set(re.findall(r"\b[^\W\d_]{6,}\b", record["title"] or ""))))
        for record in records
    ]
    fit = [(record, longer) for record, longer in words if len(longer) >= 3]
    for record, longer in choose.sample(fit, min(tries, len(fit))):
        text = " ".join(choose.sample(longer, 3))
        first = next(iter(index.find(text, limit=1)))
        yield text, _same(first, record) or first["title"] == record["title"]


def by_two_authors(index, records, tries, seed=1):
    """For each try: two authors' surnames, each required, and whether their paper was found."""
    choose = random.Random(seed)
    fit = [record for record in records if len(record["authors"]) >= 2]
    for record in choose.sample(fit, min(tries, len(fit))):
        names = choose.sample(record["authors"], 2)
        text = " ".join(f"+{name.partition(',')[0].split()[-1]}" for name in names)
        yield text, any(_same(hit, record) for hit in index.find(text))
