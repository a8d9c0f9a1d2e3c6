"""The algebra: expressions over sequences of items, as in XQuery's core.

Every variable has a name of its own (see `fresh`), the focus included, so an expression can be
moved without capturing one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple, Self, TypeVar, dataclass_transform

from ..model.nodes import NodeTest

T = TypeVar("T")

serials = count(1)


def fresh(hint: str = "item") -> str:
    return f"{hint}#{next(serials)}"


@dataclass_transform(frozen_default=True, eq_default=False)
def node(cls: type[T]) -> type[T]:
    """A dataclass that only the type checker keeps frozen, since that shortens start-up."""
    cls.__doc__ = cls.__doc__ or cls.__name__
    return dataclass(eq=False, repr=False)(cls)


class Part:
    """An expression, a clause or a piece of a word search."""

    __match_args__: tuple[str, ...] = ()

    def __repr__(self) -> str:
        fields = ", ".join(repr(getattr(self, name)) for name in self.__match_args__)
        return f"{type(self).__name__}({fields})"

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        found: list[Part] = []
        for name in self.__match_args__:
            value = getattr(self, name)
            if isinstance(value, Part):
                found.append(value)
            elif type(value) is tuple:
                found.extend(each for each in value if isinstance(each, Part))
        return tuple(found)

    @property
    def binds(self) -> tuple[str | None, ...]:
        return ()

    @cached_property
    def free(self) -> frozenset[str]:
        """The variables on which the value depends."""
        return frozenset().union(*(part.free for part in self.parts)).difference(self.binds)

    @cached_property
    def size(self) -> int:
        return 1 + sum(part.size for part in self.parts)

    @cached_property
    def constructs(self) -> bool:
        """Whether it may make nodes, which have a new identity each time."""
        return isinstance(self, Construct) or any(part.constructs for part in self.parts)

    def walk(self) -> Iterator[Part]:
        """This part and all parts inside it, each before its own."""
        pending: list[Part] = [self]
        while pending:
            yield (part := pending.pop())
            pending += reversed(part.parts)

    def map(self, change: Callable[[Any], Any]) -> Self:
        """A copy with `change` applied to each direct part."""
        changed = [change(part) for part in self.parts]
        if all(new is old for new, old in zip(changed, self.parts, strict=True)):
            return self
        pending = iter(changed)

        def swap(value: Any) -> Any:
            if type(value) is tuple:
                return tuple(next(pending) if isinstance(v, Part) else v for v in value)
            return next(pending) if isinstance(value, Part) else value

        return type(self)(*(swap(getattr(self, name)) for name in self.__match_args__))


class Expr(Part):
    """Something with a value: a sequence of items."""


class SequenceType(NamedTuple):
    """`item` is "item", "node" (with a test), "map", "array", "function", "empty" or an atomic
    type. `occurrence` is "", "?", "*" or "+"."""

    item: str
    occurrence: str = ""
    test: NodeTest = NodeTest()
    root: NodeTest | None = None
    """For a document node, what its one element must pass."""
    inner: tuple[SequenceType, ...] = ()
    """The types in the brackets of `map(K, V)`, `array(M)` or `function(A, B) as R`."""


@node
class Literal(Expr):
    value: str | int | float | bool | Decimal
    type: str = "string"


@node
class Var(Expr):
    """`many` marks a variable that may hold more than one item."""

    name: str
    many: bool = False

    @cached_property
    def free(self) -> frozenset[str]:
        return frozenset([self.name])


@node
class Concat(Expr):
    items: tuple[Expr, ...] = ()


@node
class Range(Expr):
    low: Expr
    high: Expr


@node
class Documents(Expr):
    """Document nodes by "url" pattern, by "collection" name, or by "either"."""

    pattern: Expr
    by: str = "url"


@node
class Table(Expr):
    """The rows of a local table, as structs."""

    name: str


@node
class Step(Expr):
    """The nodes on an axis from any node of the input: each once, in document order."""

    input: Expr
    axis: str
    test: NodeTest


@node
class Dereference(Expr):
    """The input, with each attribute replaced by the elements whose IDs it lists."""

    input: Expr


@node
class DocumentOrder(Expr):
    """Nodes each once and in document order. Values stay as they are."""

    input: Expr


@node
class Filter(Expr):
    """The items for which the predicate holds.

    `position` and `last` name variables for XPath's functions of those names. They count along
    the whole input, or with `among="siblings"` under each parent, or "backwards".
    """

    input: Expr
    var: str
    predicate: Expr
    position: str | None = None
    last: str | None = None
    among: str = "all"

    @property
    def binds(self) -> tuple[str | None, ...]:
        return self.var, self.position, self.last

    @property
    def positional(self) -> bool:
        return not self.predicate.free.isdisjoint((self.position, self.last))


@node
class Selects(Expr):
    """XPath's predicate: a number is compared with the position, anything else is a condition."""

    predicate: Expr
    position: Expr


class Clause(Part):
    """A clause of a FLWOR expression."""


@node
class For(Clause):
    var: str
    source: Expr
    at: str | None = None
    last: str | None = None
    allowing_empty: bool = False

    @property
    def binds(self) -> tuple[str | None, ...]:
        return self.var, self.at, self.last


@node
class Let(Clause):
    var: str
    value: Expr

    @property
    def binds(self) -> tuple[str | None, ...]:
        return (self.var,)


@node
class Where(Clause):
    condition: Expr


@node
class Number(Clause):
    """XQuery's `count` clause."""

    var: str

    @property
    def binds(self) -> tuple[str | None, ...]:
        return (self.var,)


@node
class Take(Clause):
    """Only the first tuples. For a FLWOR expression that is the whole query."""

    count: int


@node
class SortKey(Part):
    """With `many`, the value may be a sequence, which is compared item by item."""

    value: Expr
    descending: bool = False
    empty_greatest: bool = False
    many: bool = False


@node
class OrderBy(Clause):
    keys: tuple[SortKey, ...]


@node
class GroupBy(Clause):
    """One tuple a group. Each of `members` becomes the concatenation of its values in the group."""

    keys: tuple[Let, ...]
    members: tuple[Let, ...]

    @property
    def binds(self) -> tuple[str | None, ...]:
        return tuple(let.var for let in (*self.keys, *self.members))


@node
class Flwor(Expr):
    clauses: tuple[Clause, ...]
    result: Expr

    @property
    def binds(self) -> tuple[str | None, ...]:
        return tuple(name for clause in self.clauses for name in clause.binds)


@node
class If(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


class Condition(Expr):
    """An expression whose value is one boolean."""


@node
class And(Condition):
    terms: tuple[Expr, ...]


@node
class Or(Condition):
    terms: tuple[Expr, ...]


@node
class Not(Condition):
    input: Expr


@node
class Exists(Condition):
    input: Expr


@node
class Compare(Condition):
    """Holds if some pair of items compares so. `loose` is XML-OQL's: white space is normalised,
    and any string is read as a number against a number. `op` may also be "like"."""

    op: str
    left: Expr
    right: Expr
    loose: bool = False


@node
class CompareOne(Expr):
    """XPath's `eq` and its kin on values, and `is`, `<<` and `>>` on nodes."""

    op: str
    left: Expr
    right: Expr


@node
class Arithmetic(Expr):
    op: str
    left: Expr
    right: Expr


@node
class SetOperation(Expr):
    """Nodes by identity. With `values`, as in XML-OQL, other items go by value."""

    op: str
    left: Expr
    right: Expr
    values: bool = False


@node
class Distinct(Expr):
    """The first of each run of equal items. `by` compares nodes by "value" or by "markup"."""

    input: Expr
    by: str = "value"


@node
class Call(Expr):
    """A function of the library. `result` is a type, ending in `*` if there may be many items."""

    name: str
    args: tuple[Expr, ...]
    result: str


@node
class Cast(Expr):
    input: Expr
    type: str
    optional: bool = True


@node
class Castable(Condition):
    input: Expr
    type: str
    optional: bool


@node
class InstanceOf(Condition):
    input: Expr
    type: SequenceType


@node
class Require(Expr):
    """The input if it has the type, else the error `code`. `convert` first atomises and
    promotes, as for a function's argument."""

    input: Expr
    type: SequenceType
    code: str = "XPTY0004"
    convert: bool = False


@node
class Struct(Expr):
    names: tuple[str, ...]
    values: tuple[Expr, ...]


@node
class Field(Expr):
    input: Expr
    name: str


class QName(NamedTuple):
    written: str
    uri: str = ""


@node
class Construct(Expr):
    """A new node of a `Kind`. Values that are adjacent within one piece of `content` get a space
    between them. A computed name is resolved against `scope`. With `unwrap`, as in XML-OQL, a
    stored element gives its content."""

    kind: int
    name: QName | Expr | None
    content: tuple[Expr, ...]
    serial: int
    declares: tuple[tuple[str, str], ...] = ()
    scope: tuple[tuple[str, str], ...] = ()
    unwrap: bool = False


@node
class Shared(Expr):
    """Nodes that the query constructs once. Each copy of this expression gives the same ones."""

    input: Expr

    @cached_property
    def constructs(self) -> bool:
        return False


@node
class Function(Expr):
    """A function as a value. `name` is None for an inline function."""

    parameters: tuple[str, ...]
    body: Expr
    name: QName | None = None

    @property
    def binds(self) -> tuple[str | None, ...]:
        return self.parameters


@node
class Apply(Expr):
    """A call of a value: a function, a map or an array."""

    function: Expr
    args: tuple[Expr, ...]

    @cached_property
    def constructs(self) -> bool:
        return True


@node
class Lookup(Expr):
    """What each map or array of the input holds under each of the keys."""

    input: Expr
    keys: Expr


@node
class Try(Expr):
    """The body, or where that fails the handler, with the error's text in `var`."""

    body: Expr
    var: str
    handler: Expr

    @property
    def binds(self) -> tuple[str | None, ...]:
        return (self.var,)


@node
class Uncaught(Expr):
    """A variable's value, written out inside a `try` that must not catch its errors."""

    input: Expr


class Selection(Part):
    """What `contains text` looks for."""


class MatchOptions(NamedTuple):
    """How the words of a phrase are compared. The defaults are the index's own rules."""

    stemming: bool = False
    language: str = "en"
    wildcards: bool = False
    typos: int | None = 0
    """None allows one for every four letters."""
    case: str = "insensitive"
    """Or "sensitive", "lowercase" or "uppercase"."""
    diacritics: str = "insensitive"
    stop_words: tuple[str, ...] = ()
    weight: float = 1.0


@node
class Phrase(Selection):
    """`mode` is "any" or "all" of the strings, each as a phrase; "any word" or "all words" of
    them; or "phrase", for all of them as one."""

    text: Expr
    mode: str = "any"
    options: MatchOptions = MatchOptions()


@node
class Combination(Selection):
    """`op` is "and", "or", "not", or "not in": the first term where it is part of no other."""

    op: str
    terms: tuple[Selection, ...]


@node
class Near(Selection):
    """All terms, with `least` to `distance` words between neighbours, within `window` words."""

    terms: tuple[Selection, ...]
    distance: int | None = None
    window: int | None = None
    ordered: bool = False
    least: int | None = None


@node
class Occurs(Selection):
    term: Selection
    least: int | None
    most: int | None


@node
class Anchored(Selection):
    """`place` is "start" or "end" of the text, or "entire" for all of it."""

    term: Selection
    place: str


@node
class ContainsText(Condition):
    input: Expr
    selection: Selection


EMPTY = Concat()
ALL_DOCUMENTS = Documents(Literal("*"))
