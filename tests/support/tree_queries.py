"""Random documents and tree queries, with a brute-force evaluator that shares no code with ours."""

import random
from collections.abc import Callable
from dataclasses import dataclass, field

WORDS = ("red", "green", "blue", "1", "2")


@dataclass(eq=False)
class Node:
    name: str
    file: str
    begin: int
    end: int = 0
    text: str = ""
    words: set[str] = field(default_factory=set)
    key: "Node | None" = None
    children: list["Node"] = field(default_factory=list)

    @property
    def place(self) -> tuple[str, int]:
        return self.file, self.begin

    def below(self, name: str = "*", deep: bool = True) -> list["Node"]:
        found = []
        for child in self.children:
            found += [child] * (name in ("*", child.name)) + (child.below(name) if deep else [])
        return found


def document(rng: random.Random, file: str) -> tuple[str, Node]:
    """XML, and its document node."""
    xml = ""

    def element(depth: int) -> Node:
        nonlocal xml
        node = Node(rng.choice("aabc"), file, len(xml))
        xml += f"<{node.name}"
        if rng.random() < 0.6:
            node.key = Node("@k", file, len(xml) + 1, len(xml) + 6, rng.choice("123"))
            xml += f' k="{node.key.text}"'
        xml += ">"
        node.children = [element(depth + 1) for _ in range(rng.randint(depth < 2, 4 - depth))]
        if node.children:
            node.text = "".join(child.text for child in node.children)
            node.words = set().union(*(child.words for child in node.children))
        else:
            node.text = rng.choice(WORDS)
            node.words = {node.text}
            xml += node.text
        xml += f"</{node.name}>"
        node.end = len(xml)
        return node

    root = Node("", file, 0, children=[element(1)])
    return xml, root


Binding = dict[str, Node]
Condition = tuple[str, Callable[[Binding], bool]]


@dataclass
class Query:
    text: str
    parents: dict[str, str | None]
    paths: dict[str, Callable[[Node], list[Node]]]
    conditions: list[Condition]

    def answers(self, documents: list[Node], most: int = 30_000) -> list[Binding] | None:
        """In the order of nested loops. None if there are too many bindings to try."""
        found: list[Binding] = [{}]
        for name, parent in self.parents.items():
            path = self.paths[name]
            found = [
                {**binding, name: node}
                for binding in found
                for start in ([binding[parent]] if parent else documents)
                for node in path(start)
            ]
            if len(found) > most:
                return None
        return [each for each in found if all(holds(each) for _, holds in self.conditions)]


def _path(rng: random.Random) -> tuple[str, Callable[[Node], list[Node]]]:
    name, other = rng.choice("aab**"), rng.choice("ab*")

    def two_steps(node: Node) -> list[Node]:
        found = {each for middle in node.below(other) for each in middle.below(name, False)}
        return sorted(found, key=lambda each: each.begin)

    return rng.choice(
        [
            *[(f"/{name}", lambda node: node.below(name, False))] * 3,
            *[(f"//{name}", lambda node: node.below(name))] * 5,
            (f"//{other}/{name}", two_steps),
            (f"//{name}[@k]", lambda node: [each for each in node.below(name) if each.key]),
            ("/*[1]", lambda node: node.children[:1]),
            ("//@k", lambda node: [each.key for each in [node, *node.below()] if each.key]),
        ]
    )


def _keys(node: Node) -> list[str]:
    return [node.key.text] if node.key else []


def _unary(rng: random.Random, a: str) -> Condition:
    word, name = rng.choice(WORDS), rng.choice("abc")
    return rng.choice(
        [
            (f'${a} contains text "{word}"', lambda b: word in (b[a].words or {b[a].text})),
            (f'${a} != "{word}"', lambda b: b[a].text != word),
            (f"${a}/@k > 1", lambda b: any(int(key) > 1 for key in _keys(b[a]))),
            (f"${a}//{name}", lambda b: bool(b[a].below(name))),
            (f'${a}//* = "{word}"', lambda b: any(each.text == word for each in b[a].below())),
        ]
    )


def _binary(rng: random.Random, a: str, c: str) -> Condition:
    def some(test: Callable[[str, str], bool]) -> Callable[[Binding], bool]:
        return lambda b: any(test(x, y) for x in _keys(b[a]) for y in _keys(b[c]))

    def share_a_child(b: Binding) -> bool:
        return any(x.text == y.text for x in b[a].children for y in b[c].children)

    return rng.choice(
        [
            *[(f"before(${a}, ${c})", lambda b: b[a].end <= b[c].begin)] * 4,
            *[(f"not(${a} is ${c})", lambda b: b[a] is not b[c])] * 3,
            *[(f"${a} != ${c}", lambda b: b[a].text != b[c].text)] * 2,
            (f"${a} = ${c}", lambda b: b[a].text == b[c].text),
            (f"${a} << ${c}", lambda b: b[a].begin < b[c].begin),
            (f"${a} >> ${c}", lambda b: b[a].begin > b[c].begin),
            (f"${a}/@k = ${c}/@k", some(str.__eq__)),
            (f"${a}/@k != ${c}/@k", some(str.__ne__)),
            (f"${a}/@k <= ${c}/@k", some(str.__le__)),
            (f"${a}/* = ${c}/*", share_a_child),
        ]
    )


def _family(parent: str, a: str, c: str) -> Condition:
    return (
        f"count((${a}/@k, ${c}/@k)) > count(${parent}/@k)",
        lambda b: len(_keys(b[a]) + _keys(b[c])) > len(_keys(b[parent])),
    )


def _condition(rng: random.Random, parents: dict[str, str | None], depth: int = 0) -> Condition:
    chance = rng.random()
    if depth < 2 and chance < 0.25:
        (x, first), (y, second) = (_condition(rng, parents, depth + 1) for _ in range(2))
        if chance < 0.19:
            return f"({x} or {y})", lambda b: first(b) or second(b)
        return f"({x} and {y})", lambda b: first(b) and second(b)
    if depth < 2 and chance < 0.35:
        text, holds = _condition(rng, parents, depth + 1)
        return f"not({text})", lambda b: not holds(b)
    siblings = [(a, c) for a in parents for c in parents if a != c and parents[a] == parents[c]]
    name, chance = rng.choice(list(parents)), rng.random()
    if siblings and chance < 0.75:
        a, c = rng.choice(siblings)
        return _family(parents[a], a, c) if chance < 0.05 else _binary(rng, a, c)
    if parents[name] and chance > 0.92:
        return _binary(rng, parents[name], name)
    return _unary(rng, name)


def query(rng: random.Random) -> Query:
    name = rng.choice("ab*")
    parents, paths = {"r": None}, {"r": lambda node: node.below(name)}
    ranges = [f"$r in //{name}"]
    for variable in "stuv"[: rng.randint(1, 4)]:
        parents[variable] = rng.choice(["r", "r", *parents])
        text, paths[variable] = _path(rng)
        ranges.append(f"${variable} in ${parents[variable]}{text}")
    conditions = [_condition(rng, parents) for _ in range(rng.randint(0, len(parents) - 1))]
    where = " where " + " and ".join(text for text, _ in conditions) if conditions else ""
    return Query(f"for {', '.join(ranges)}{where}", parents, paths, conditions)
