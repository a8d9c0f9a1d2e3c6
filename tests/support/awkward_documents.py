"""Documents whose shape is hard on queries, each at a given size."""


def nested(tree, depth):
    names = [f"section{tree}_{level}" for level in range(depth)]
    return "".join(f"<{n}>x " for n in names) + "".join(f"</{n}>" for n in reversed(names))


def each(pattern, count):
    return "".join(pattern.format(number) for number in range(count))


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
}
