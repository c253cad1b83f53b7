"""The type and the value of a parsed expression."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from cell.errors import TaskFailure, unknown
from cell.tree.parser import Term
from cell.tree.types import ANY, FIELDS, LIST, NAMES, NUMBERS, accepts, field_of, to_text


def equal(left: Any, right: Any) -> bool:
    # Units convert with rounding: 0.1 m + 200 mm must equal 300 mm.
    if isinstance(left, float) or isinstance(right, float):
        return math.isclose(left, right, rel_tol=1e-12, abs_tol=1e-15)
    return left == right


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "==": equal,
    "!=": lambda left, right: not equal(left, right),
    "<": lambda left, right: left < right and not equal(left, right),
    ">": lambda left, right: left > right and not equal(left, right),
    "<=": lambda left, right: left < right or equal(left, right),
    ">=": lambda left, right: left > right or equal(left, right),
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "not": operator.not_,
    "negate": operator.neg,
    "abs": abs,
    "len": lambda items: float(len(items)),
    "min": min,
    "max": max,
    "distance": lambda first, second: math.dist(first[:3, 3], second[:3, 3]),
    "list": lambda *items: list(items),
    "join": lambda *pieces: "".join(map(to_text, pieces)),
}


def variables_in(term: Term) -> Iterator[str]:
    if term.operator == "variable":
        yield term.value
    for operand in term.operands:
        yield from variables_in(operand)


def evaluate(term: Term, variables: Mapping[str, Any]) -> Any:
    """Raises TaskFailure. The term must have passed `type_of`."""
    match term.operator:
        case "constant":
            return term.value
        case "variable":
            if term.value not in variables:
                raise TaskFailure(f"${term.value} has no value: the node that writes it has not succeeded")
            if variables[term.value] is None:
                raise TaskFailure(f"${term.value} is optional, and was not given; test it with given(${term.value})")
            return variables[term.value]
        case "given":
            return variables.get(term.operands[0].value) is not None
        case "field":
            return field_of(evaluate(term.operands[0], variables), term.value)
        case "and":
            return all(evaluate(each, variables) for each in term.operands)
        case "or":
            return any(evaluate(each, variables) for each in term.operands)
    try:
        result = _OPERATIONS[term.operator](*(evaluate(each, variables) for each in term.operands))
    except ZeroDivisionError:
        raise TaskFailure("division by zero") from None
    if isinstance(result, float) and not math.isfinite(result):
        raise TaskFailure("a number grew too large")
    return result


def type_of(term: Term, types: Mapping[str, str]) -> str:
    """Raises ValueError. A variable missing from `types` fits anywhere: it is reported elsewhere."""
    name, found = term.operator, [type_of(each, types) for each in term.operands]

    def need(*allowed: str) -> None:
        for each in found:
            if not any(accepts(one, each) for one in allowed):
                raise ValueError(f"'{name}' needs {' or '.join(allowed)}, found {each}")

    def alike() -> str:
        known = [each for each in found if each not in ("number", "integer", ANY)] or found
        if misfits := [each for each in found if not accepts(known[0], each)]:
            raise ValueError(f"'{name}' cannot mix {known[0]} and {misfits[0]}")
        return "number" if known[0] == "integer" else known[0]

    match name:
        case "constant":
            return term.type
        case "variable":
            return types.get(term.value, ANY)
        case "join":
            return "text"
        case "list":
            return LIST + alike()
        case "field":
            fields = FIELDS.get(found[0], {})
            if found[0] != ANY and term.value not in fields:
                raise ValueError(unknown(f"field of {found[0]}", term.value, fields))
            return fields[term.value][0] if fields else ANY
        case "and" | "or" | "not":
            need("bool")
            return "bool"
        case "len":
            need(LIST + ANY, "text")
            return "number"
        case "given":
            if term.operands[0].operator != "variable":
                raise ValueError("'given' needs a variable, as in given($near)")
            return "bool"
        case "distance":
            need("pose")
            return "length"
        case "==" | "!=":
            if alike() not in (*NUMBERS, *NAMES, "text", "bool", ANY):
                raise ValueError(f"'{name}' compares numbers, text or bools, found {found[0]}; compare a field")
            return "bool"
    need("number")
    if name in ("*", "/"):
        measures = [each for each in found if each not in ("number", "integer")]
        return measures[0] if len(measures) == 1 and (name == "*" or found[0] == measures[0]) else "number"
    common = alike()
    return "bool" if name in ("<", "<=", ">", ">=") else common
