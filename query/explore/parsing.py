"""Reads `for … where …` as a tree of variables, or says why it is none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..algebra import tree as t
from ..algebra.build import conjuncts
from ..algebra.inline_lets import substitute
from ..algebra.rewrite import rewrite
from ..errors import QueryError
from ..sql.schemafree.thesaurus import Thesaurus, with_thesaurus
from ..syntax.xquery.clauses import flwor_clauses
from ..syntax.xquery.prolog import Module

MAX_VARIABLES = 100

_EXAMPLE = "for $m in //movie, $g in $m//genre where $m/year > 1970"


@dataclass
class Variable:
    """A variable of the query's tree.

    `var` is its name in the algebra. `written` is its path as the user wrote it, and `at` is where
    that begins in the query's text.
    """

    name: str
    var: str
    parent: str | None
    source: t.Expr
    written: str
    at: int
    children: list[str] = field(default_factory=list)


@t.node
class Test(t.Condition):
    """A condition on the links to one slot, or to several siblings. It may name their parent."""

    condition: t.Expr
    slots: tuple[str, ...]


class Tree(NamedTuple):
    """A parsed tree query.

    `variables` lists parents before their children. A condition on a single slot has become a
    filter in that variable's `source`. `formula` holds all others, as `Test`s under And, Or and
    Not.
    """

    variables: dict[str, Variable]
    formula: t.Expr
    text: str
    given: Mapping[str, t.Expr]
    namespaces: dict[str, str]
    thesaurus: Thesaurus | None

    @property
    def root(self) -> str:
        return next(iter(self.variables))

    def lineage(self, name: str | None) -> list[str]:
        """The variable, its parent, and so on up to the root."""
        return [name, *self.lineage(self.variables[name].parent)] if name else []

    def as_expression(self) -> t.Expr:
        """One expression with all paths and conditions of the query, for hints and highlights."""
        return t.Concat((*(each.source for each in self.variables.values()), self.formula))


class _Parser(Module):
    """Notes where each expression stands in the text, so that an error can point at it."""

    def __init__(self, text: str, given: Mapping[str, t.Expr]) -> None:
        super().__init__(text, given)
        self.spans: dict[t.Part, tuple[int, int]] = {}

    def _noted(self, parse: Callable[[], t.Expr]) -> t.Expr:
        start, found = self.skip(), parse()
        self.spans[found] = start, self.at
        return found

    def single(self) -> t.Expr:
        return self._noted(super().single)

    def _binary(self, lowest: int) -> t.Expr:
        parse = super()._binary
        return self._noted(lambda: parse(lowest))


def parse_tree(text: str, given: Mapping[str, t.Expr], thesaurus: Thesaurus | None) -> Tree:
    parser = _Parser(text, given)
    parser.prolog()
    if not (parser.peek("for", "$") or parser.peek("let", "$")):
        raise parser.error(f"a tree query starts with `for`, as in: {_EXAMPLE}", parser.skip())
    clauses = flwor_clauses(parser)
    if parser.peek("return"):
        raise parser.error("a tree query has no `return`: leave it out, or use `query`")
    whole = parser.finish(t.EMPTY)
    builder = _TreeBuilder(parser)
    for clause in (*(whole.clauses if isinstance(whole, t.Flwor) else ()), *clauses):
        builder.take(clause)
    if not builder.variables:
        raise parser.error(f"a tree query needs a `for`, as in: {_EXAMPLE}", 0)
    formula = with_thesaurus(t.And(tuple(builder.formula)), thesaurus)
    variables = {
        name: replace(each, source=with_thesaurus(each.source, thesaurus))
        for name, each in builder.variables.items()
    }
    return Tree(variables, formula, parser.text, given, parser.scope.namespaces, thesaurus)


class _TreeBuilder:
    """Builds the tree a clause at a time."""

    def __init__(self, parser: _Parser) -> None:
        self.variables: dict[str, Variable] = {}
        self.formula: list[t.Expr] = []
        self._parser = parser
        self._lets: dict[str, t.Expr] = {}
        self._at = 0

    def take(self, clause: t.Clause) -> None:
        match clause:
            case t.Let():
                self._lets[clause.var] = self._plain(clause.value)
            case t.For():
                self._variable(clause)
            case t.Where():
                self._point_at(clause.condition)
                for condition in conjuncts(clause.condition):
                    self._point_at(condition)
                    self._condition(self._plain(condition))
            case _:
                raise self._parser.error(
                    "a tree query has only `for`, `let` and `where`; "
                    "sorting and grouping are operations on its aggregate",
                    self._at,
                )

    def _point_at(self, expr: t.Expr) -> None:
        self._at = self._parser.spans.get(expr, (self._at,))[0]

    def _refusal(self, reason: str) -> QueryError:
        return self._parser.error(f"not a tree query: {reason}", self._at)

    def _plain(self, expr: t.Expr) -> t.Expr:
        lets = tuple(t.Let(var, value) for var, value in self._lets.items() if var in expr.free)
        for let in lets:
            expr = substitute(expr, let.var, let.value)
        return rewrite(expr)

    def _named(self, expr: t.Expr) -> list[Variable]:
        return [each for each in self.variables.values() if each.var in expr.free]

    def _variable(self, clause: t.For) -> None:
        name = clause.var.partition("#")[0]
        # A declared type or `mlcas` wraps the path that was parsed.
        spans = self._parser.spans
        start, end = next((spans[p] for p in clause.source.walk() if p in spans), (0, 0))
        self._at = start
        if isinstance(clause.source, t.Call) and clause.source.name == "mlcas-range":
            raise self._refusal("`mlcas` relates variables across the tree; use `query`")
        if clause.at or clause.allowing_empty:
            raise self._refusal(f"${name} cannot have `at` or `allowing empty`")
        if name in self.variables:
            raise self._refusal(f"${name} is bound twice")
        if len(self.variables) == MAX_VARIABLES:
            raise self._parser.error(f"the limit is {MAX_VARIABLES} variables", self._at)
        source, conditions = self._plain(clause.source), list[t.Expr]()
        # `$m/b[. = $a]` hangs from $m alone, and its predicate is a condition like any other.
        while len(source.free) > 1 and isinstance(source, t.Filter) and not source.positional:
            conditions.append(substitute(source.predicate, source.var, t.Var(clause.var)))
            source = source.input
        parent = self._parent(name, source)
        written = " ".join(self._parser.text[start:end].split())
        self.variables[name] = Variable(name, clause.var, parent, source, written, start)
        if parent:
            self.variables[parent].children.append(name)
        for condition in conditions:
            self._condition(condition)

    def _parent(self, name: str, source: t.Expr) -> str | None:
        named = self._named(source)
        if not self.variables:
            return None
        if len(named) > 1:
            raise self._refusal(f"${name} hangs from {_listed(named)}, and may have one parent")
        if not named or any(isinstance(start, t.Documents) for start in _starts(source)):
            root = next(iter(self.variables))
            raise self._refusal(
                f"${name} is a second root. Start its path at an earlier variable, as in ${root}//…"
            )
        return named[0].name

    def _condition(self, condition: t.Expr) -> None:
        for each in conjuncts(condition):
            slots = self._slots(each)
            if slots and len(slots) == 1:
                variable = self.variables[slots[0]]
                variable.source = t.Filter(variable.source, variable.var, each)
            else:
                self.formula.append(self._tests(each))

    def _slots(self, condition: t.Expr) -> tuple[str, ...] | None:
        """The slots on whose links the condition can be evaluated: one slot, or some siblings.

        None if it names variables that are further apart.
        """
        if not self.variables:
            raise self._parser.error("a tree query's `where` comes after a `for`", self._at)
        named = self._named(condition) or [next(iter(self.variables.values()))]
        if len(named) > 1 and named[1].parent == named[0].name:
            named = named[1:]
        siblings = len({each.parent for each in named}) == 1
        return tuple(each.name for each in named) if siblings else None

    def _tests(self, condition: t.Expr) -> t.Expr:
        slots = self._slots(condition)
        if (not slots or len(slots) > 1) and isinstance(condition, t.And | t.Or | t.Not):
            if isinstance(condition, t.Not):
                return t.Not(self._tests(condition.input))
            return replace(condition, terms=tuple(map(self._tests, self._gathered(condition))))
        if not slots:
            raise self._refusal(
                f"this condition joins {_listed(self._named(condition))}, which closes a cycle. "
                "A condition may compare a variable with its parent or its siblings"
            )
        return Test(condition, slots)

    def _gathered(self, condition: t.And | t.Or) -> Iterator[t.Expr]:
        """The terms, with all those on the same single slot merged into one.

        Each separate test may double the number of cases.
        """
        alone: dict[tuple[str, ...], list[t.Expr]] = {}
        for term in condition.terms:
            if (slots := self._slots(term)) and len(slots) == 1:
                alone.setdefault(slots, []).append(term)
            else:
                yield term
        yield from (replace(condition, terms=tuple(terms)) for terms in alone.values())


def _starts(expr: t.Part) -> Iterator[t.Part]:
    """The parts from which the nodes of a path may come: all but its predicates."""
    yield expr
    for part in (expr.input,) if isinstance(expr, t.Filter) else expr.parts:
        yield from _starts(part)


def _listed(variables: list[Variable]) -> str:
    *others, last = (f"${each.name}" for each in variables)
    return f"{', '.join(others)} and {last}"
