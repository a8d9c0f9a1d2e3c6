"""Prints the algebra as something close to XQuery. A node without a form of its own is printed as
its class and its fields, so a new kind of node needs no change here."""

import re
from dataclasses import fields

from xmlseek.query.algebra import tree as t
from xmlseek.store.positions import Kind

AXES = {"child": "", "attribute": "@", "descendant": "/", "descendant-attribute": "/@"}
VALUE_COMPARISONS = {"=": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
LOOSELY_BOUND = t.Flwor | t.If | t.And | t.Or | t.Compare | t.CompareOne | t.Arithmetic


def printed(part):
    """Variables that share a name become `$a`, `$a2` and so on."""
    seen = {}

    def renamed(match):
        serials = seen.setdefault(match[1], [])
        serials += [] if match[2] in serials else [match[2]]
        number = serials.index(match[2]) + 1
        return match[1] + (str(number) if number > 1 else "")

    return re.sub(r"([\w.-]+)#(\d+)", renamed, _text(part))


def _operand(part):
    return f"({_text(part)})" if isinstance(part, LOOSELY_BOUND) else _text(part)


def _listed(parts):
    return ", ".join(map(_text, parts))


def _text(part):
    match part:
        case t.Literal(str(value)):
            return f'"{value}"'
        case t.Literal(value):
            return str(value)
        case t.Var(name):
            return f"${name}"
        case t.Documents(t.Literal("*")):
            return "doc()"
        case t.Concat(items):
            return f"({_listed(items)})"
        case t.Step(source, axis, test):
            name = test.name or ("*" if test.kind in (Kind.ELEMENT, Kind.ATTRIBUTE) else "node()")
            return f"{_operand(source)}/{AXES.get(axis, f'{axis}::')}{name}"
        case t.Filter(source, var, predicate):
            used = [f"${name}" for name in (part.position, part.last) if name in predicate.free]
            among = "" if part.among == "all" else f" among {part.among}"
            return f"{_operand(source)}[{', '.join([f'${var}', *used])}{among}: {_text(predicate)}]"
        case t.Flwor(clauses, result):
            return f"{' '.join(map(_text, clauses))} return {_text(result)}"
        case t.For(var, source):
            empty = " allowing empty" if part.allowing_empty else ""
            counts = {"at": part.at, "last": part.last}
            extras = "".join(f" {word} ${name}" for word, name in counts.items() if name)
            return f"for ${var}{empty}{extras} in {_operand(source)}"
        case t.Let(var, value):
            return f"let ${var} := {_operand(value)}"
        case t.Where(condition):
            return f"where {_text(condition)}"
        case t.OrderBy(keys):
            return f"order by {_listed(key.value for key in keys)}"
        case t.If(condition, then, otherwise):
            return f"if ({_text(condition)}) then {_operand(then)} else {_operand(otherwise)}"
        case t.And(terms) | t.Or(terms):
            return f" {type(part).__name__.lower()} ".join(map(_operand, terms))
        case t.CompareOne(op, left, right):
            return f"{_operand(left)} {VALUE_COMPARISONS.get(op, op)} {_operand(right)}"
        case t.Compare(op, left, right) | t.Arithmetic(op, left, right):
            return f"{_operand(left)} {op} {_operand(right)}"
        case t.SetOperation(op, left, right):
            return f"({_operand(left)} {op} {_operand(right)})"
        case t.Call(name, arguments):
            return f"{name}({_listed(arguments)})"
        case t.Construct(Kind.ELEMENT, t.QName(name), content):
            return f"<{name}>{{{_listed(content)}}}</{name}>" if content else f"<{name}/>"
        case t.Part():
            values = ((getattr(part, field.name), field.default) for field in fields(part))
            return f"{type(part).__name__}({_listed(v for v, default in values if v != default)})"
        case tuple():
            return f"({_listed(part)})"
    return str(part)
