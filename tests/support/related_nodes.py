"""Small random trees, and the definitions of `meet` and `mlcas` carried out by brute force."""

import random
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, product

NAMES = "abcd"
WORDS = ["ant", "bee", "cat", "cow", "dog", "elk"]


@dataclass(eq=False)
class Node:
    """An element, an attribute (`@k`), a text node (`#`) or a document (`/`)."""

    name: str
    parent: "Node | None" = None
    words: list = field(default_factory=list)
    children: list = field(default_factory=list)
    place: tuple = ()
    """The file's name and the byte at which the node begins."""

    def add(self, name, words=()):
        self.children.append(Node(name, self, list(words)))
        return self.children[-1]

    @property
    def is_element(self):
        return self.name[0] not in "@#/"

    def upward(self):
        return [self, *(self.parent.upward() if self.parent else ())]

    def subtree(self):
        return [self, *(node for child in self.children for node in child.subtree())]

    def below(self, *names):
        return [node for node in self.subtree()[1:] if node.name in names]

    @property
    def text(self):
        inside = (node for node in self.subtree() if node is self or node.name == "#")
        return "".join(" ".join(node.words) + " " * (node.name == "#") for node in inside)

    def write(self, file, at=0):
        self.place = (file, at)
        if self.name == "#":
            return self.text
        if self.name[0] == "@":
            return f'{self.name[1:]}="{self.text}"'
        xml = f"<{self.name}" if self.is_element else ""
        for child in (child for child in self.children if child.name[0] == "@"):
            xml += " " + child.write(file, at + len(xml) + 1)
        xml += ">" * self.is_element
        for child in (child for child in self.children if child.name[0] != "@"):
            xml += child.write(file, at + len(xml))
        return xml + f"</{self.name}>" * self.is_element


def _fill(rng, element, children):
    def some_text():
        if rng.random() < 0.3:
            element.add("#", rng.choices([*WORDS, "filler" * 20], k=rng.randint(1, 3)))

    if rng.random() < 0.25:
        element.add("@k", rng.choices(WORDS, k=rng.randint(1, 2)))
    some_text()
    for name, grow in children:
        grow(element.add(name))
        some_text()


def _irregular(rng, depth):
    def grow(element):
        count = rng.randint(0, 3) if depth else 0
        _fill(rng, element, [(rng.choice(NAMES), _irregular(rng, depth - 1)) for _ in range(count)])

    return grow


def _regular(rng, depth, names):
    """Follows a random schema, so that the path summary can prove things about it."""
    counts = [(1, 1), (1, 1), (1, 1), (0, 1), (1, 2), (0, 3)]
    schema = [
        (name, rng.choice(counts), _regular(rng, depth - 1, names - {name} or set(NAMES)))
        for name in rng.sample(sorted(names), min(len(names), rng.randint(1, 3)) if depth else 0)
    ]

    def grow(element):
        children = [(name, g) for name, count, g in schema for _ in range(rng.randint(*count))]
        _fill(rng, element, children)

    return grow


def family(seed, count):
    """Documents alike in kind, under a root element of their own, so with paths of their own."""
    rng = random.Random(seed)
    grow = _regular(rng, 3, {*NAMES, "e"}) if seed % 2 else _irregular(rng, 4)
    documents = [Node("/") for _ in range(count)]
    for document in documents:
        grow(document.add(f"r{seed}"))
    return documents


def build_forest(build_store, folder, write_files, families, in_steps):
    """A store and its current documents, in order of URL. `in_steps` makes three segments, with
    interleaved URLs and with versions that are superseded."""
    files = {
        f"{seed:03}-{number}.xml": document
        for seed in families
        for number, document in enumerate(family(seed, 3))
    }
    xml = {name: document.write(name) for name, document in files.items()}
    names, store = sorted(files), folder / "store"
    steps = [xml]
    if in_steps:
        # Each earlier version is a relative, so it lies on the same paths and has the same words.
        earlier = {name: xml[name[:4] + "0.xml"] for name in names[1::3]}
        steps = [earlier, {name: xml[name] for name in names[::2]}, xml]
    for step in steps:
        build_store(write_files(step, folder / "files"), store)
    return store, [files[name] for name in names]


def place(record):
    return record and (record["url"].rpartition("/")[2], record["begin"])


def common_ancestor(*nodes):
    return next((up for up in nodes[0].upward() if all(up in n.upward() for n in nodes)), None)


def edges(nodes):
    """The size of the smallest tree that joins the nodes."""
    above = common_ancestor(*nodes).upward()
    return len({up for node in nodes for up in node.upward() if up not in above})


def related(a, a_set, b, b_set):
    def nearest(node, others):
        others = {other for other in others if other is not node}
        return next((up for up in node.upward() if others.intersection(up.subtree())), None)

    root = common_ancestor(a, b)
    if a is b or root is None:
        return False
    return root in (a, b) or root is nearest(a, b_set) is nearest(b, a_set)


def structures(*sets):
    """The tuples whose nodes are related pair by pair, in the order of nested loops."""
    pairs = list(combinations(range(len(sets)), 2))
    holds = cache(lambda i, a, j, b: related(a, sets[i], b, sets[j]))
    return [
        nodes for nodes in product(*sets) if all(holds(i, nodes[i], j, nodes[j]) for i, j in pairs)
    ]


def holders(document, term):
    """The element that holds each match: one for each text node or attribute in which the term
    begins, and each element that it needs."""
    wanted = term.split()
    leaves = [node for node in document.subtree() if node.words]
    text = [(word, leaf) for leaf in leaves if leaf.name == "#" for word in leaf.words]
    runs = [text, *([(word, leaf) for word in leaf.words] for leaf in leaves if leaf.name != "#")]
    found = {
        (run[at][1], common_ancestor(run[at][1].parent, run[at + len(wanted) - 1][1].parent))
        for run in runs
        for at in range(len(run) - len(wanted) + 1)
        if all(
            word == asked or (asked[-1] == "*" and word.startswith(asked[:-1]))
            for (word, _), asked in zip(run[at:], wanted, strict=False)
        )
    }
    return [holder for _, holder in found]


def meets(document, sets, any_two=False):
    """Each meet, with the holders of each set that it has used."""
    found = {}

    def unused(node):
        held = [[holder for holder in each if holder is node] for each in sets]
        for child in node.children:
            for ours, theirs in zip(held, unused(child), strict=True):
                ours += theirs
        if sum(map(len, held)) > 1 if any_two else all(held):
            found[node] = held
            return [[] for _ in sets]
        return held

    unused(document)
    return found
