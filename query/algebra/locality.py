"""Whether a query can be put to each document in turn, and so to each segment by itself.

//paper[year > 2020]/title          the titles of each document, one after another
count(//paper)                      one answer from all documents
//paper[author = //editor]          each paper is compared with other documents
"""

from __future__ import annotations

from . import tree as t
from .rewrite import rewrite

_OF_ALL_DOCUMENTS = ("find", "meet", "mlcas", "mlcas-range", "records", "text-score")
_TOGETHER = "its answers do not each come from one document"
_CLAUSES = {
    t.OrderBy: "it sorts the answers of all documents",
    t.GroupBy: "it groups the answers of all documents",
    t.Number: "it numbers the answers of all documents",
}


def why_not_by_document(expr: t.Expr) -> str | None:
    """None if the query's results are those that it has for each document, in order of URL."""
    return obstacle(rewrite(expr))


def obstacle(expr: t.Expr) -> str | None:
    """The same for an expression that has been rewritten."""
    match expr:
        case t.Documents(t.Literal()) | t.Call("records"):
            return None
        case t.Step(inner) | t.DocumentOrder(inner) | t.Dereference(inner):
            return obstacle(inner)
        case t.Call("data", (inner,)) | t.Require(inner, t.SequenceType(occurrence="*")):
            return obstacle(inner)
        case t.Filter(inner, _, predicate, among=among):
            if expr.positional and among != "siblings":
                return "it counts positions across documents"
            return obstacle(inner) or _leaves_document(predicate)
        case t.SetOperation(_, left, right, False) if not expr.constructs:
            return obstacle(left) or obstacle(right)
        case t.Flwor(clauses, result):
            return _of_loop(clauses, result)
        case t.Call(name) if name in _OF_ALL_DOCUMENTS:
            return _leaves_document(expr)
    return _TOGETHER


def _of_loop(clauses: tuple[t.Clause, ...], result: t.Expr) -> str | None:
    match clauses:
        case ():
            return obstacle(result)
        case (t.Let(_, value), *rest):
            return _leaves_document(value) or _of_loop(tuple(rest), result)
        case (t.For(_, source, at, last, False), *rest):
            used = result.free.union(*(clause.free for clause in rest))
            if not used.isdisjoint((at, last)):
                return _CLAUSES[t.Number]
            for clause in rest:
                if not isinstance(clause, t.For | t.Let | t.Where):
                    return _CLAUSES.get(type(clause), _TOGETHER)
            reasons = map(_leaves_document, (*rest, result))
            return obstacle(source) or next(filter(None, reasons), None)
    return _TOGETHER


def _leaves_document(part: t.Part) -> str | None:
    """Why something that is computed for one node needs more than that node's document."""
    for each in part.walk():
        if isinstance(each, t.Documents):
            return "it reads other documents for each answer"
        if reads_all_documents(each):
            return "it ranks or relates the nodes of all documents"
        if isinstance(each, t.Call) and each.name.startswith("current-"):
            return "all its answers must see the same current time"
        if isinstance(each, t.Call) and each.name == "generate-id":
            return "the ids that it generates must differ across documents"
    return None


def reads_all_documents(part: t.Part) -> bool:
    """Whether this operator by itself does, without a `Documents` in the tree to show it."""
    is_schema_free = type(part).__module__ != t.__name__
    return is_schema_free or (isinstance(part, t.Call) and part.name in _OF_ALL_DOCUMENTS)
