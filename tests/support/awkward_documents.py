"""Documents whose shape is hard on queries or on the indexer, each at a given size."""

import base64
import random


def nested(tree, depth):
    names = [f"section{tree}_{level}" for level in range(depth)]
    return "".join(f"<{n}>x " for n in names) + "".join(f"</{n}>" for n in reversed(names))


def each(pattern, count):
    return "".join(pattern.format(number) for number in range(count))


def prose(kilobytes):
    chance = random.Random(1)
    lengths = chance.choices(range(3, 9), k=5000)
    words = ["".join(chance.choices("abcdefghijklmnop", k=length)) for length in lengths]
    return " ".join(chance.choices(words, k=kilobytes * 154))


def picture(kilobytes):
    return base64.encodebytes(random.Random(1).randbytes(750 * kilobytes)).decode()


PATENT = '<?xml version="1.0"?><!DOCTYPE p [<!ENTITY co "firm{0}">]><p>&co;</p>\n'

SHAPES = {
    "deep": lambda n: "<r>" + ("<a>x " * n + "</a>" * n) * 50 + "</r>",
    "deep-names": lambda n: "<r>" + "".join(nested(tree, n) for tree in range(20)) + "</r>",
    "names": lambda n: "<r>" + each("<n{0}>x</n{0}>", n) + "</r>",
    "prefixes": lambda n: (
        "<r"
        + each(' xmlns:p{0}="urn:{0}"', n)
        + ">"
        + each('<p{0}:a xmlns:z="urn:z{0}">x</p{0}:a>', n)
        + "</r>"
    ),
    "text": lambda n: f"<r>{prose(n)}</r>",
    "broken-text": lambda n: f"<r>{prose(n)} & <r>",
    "attribute": lambda n: f'<r a="{prose(n)}"/>',
    "base64": lambda n: f"<r>{picture(n)}</r>",
    "repeated-attribute": lambda n: "<r" + each(' a="{0}"', n) + "/>",
    "stray-ends": lambda n: "<r>" + "<a>" * 2000 + "</b>" * n + "</a>" * 2000 + "</r>",
    "broken-prefixes": lambda n: "<r" + each(' xmlns:p{0}="u"', n) + ">" + '<a xmlns:z="u"/>' * n,
    "concatenated": lambda n: each(PATENT, n),
}
