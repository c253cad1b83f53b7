"""The type and the value of a parsed expression."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from cell.errors import TaskFailure, unknown
from cell.model.pose import displaced, invert
from cell.tree import poses
from cell.tree.parser import Term
from cell.tree.types import ANY, FIELDS, LIST, NAMES, NUMBERS, accepts, field_of, to_text


def equal(left: Any, right: Any) -> bool:
    # Units convert with rounding: 0.1 m + 200 mm must equal 300 mm.
    if isinstance(left, float) or isinstance(right, float):
        return math.isclose(left, right, rel_tol=1e-12, abs_tol=1e-15)
    return left == right


def _whole(rounding: Callable[[float], float]) -> Callable[[float], float]:
    # 300 mm / 100 mm is 2.9999999999999996, and its floor must be 3.
    return lambda number: float(round(number) if equal(number, float(round(number))) else rounding(number))


def _root(number: float) -> float:
    if number < 0:
        raise TaskFailure(f"'sqrt' needs at least 0, found {number:g}")
    return math.sqrt(number)


def _item(items: list[Any], index: float) -> Any:
    if not (equal(index, round(index)) and 0 <= round(index) < len(items)):
        allowed = f"an index is a whole number from 0 to {len(items) - 1}" if items else "the list is empty"
        raise TaskFailure(f"the list has no item {index:g}: {allowed}")
    return items[round(index)]


def _times(left: Any, right: Any) -> Any:
    if not isinstance(left, np.ndarray):
        return poses.scaled(right, left)
    return left @ right if isinstance(right, np.ndarray) else poses.scaled(left, right)


_ON_POSES: dict[str, Callable[..., Any]] = {
    "+": displaced,
    "-": poses.difference,
    "*": _times,
    "/": lambda pose, divisor: poses.scaled(pose, 1 / divisor),
    "negate": poses.opposite,
}
_PLAIN = ("number", "integer", ANY)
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
    "floor": _whole(math.floor),
    "ceil": _whole(math.ceil),
    "round": lambda number: math.copysign(_OPERATIONS["floor"](abs(number) + 0.5), number) + 0.0,
    "sqrt": _root,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "atan2": math.atan2,
    "index": _item,
    "pose": poses.from_rpy,
    "quaternion": poses.from_quaternion,
    "inverse": invert,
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
        case "if list":
            return evaluate(
                term.operands[1 if isinstance(evaluate(term.operands[0], variables), list) else 2], variables
            )
        case "frame":
            if (name := evaluate(term.operands[0], variables)) not in term.value:
                raise TaskFailure(unknown("frame", name, term.value))
            return term.value[name]
    values = [evaluate(each, variables) for each in term.operands]
    on_poses = term.operator in _ON_POSES and any(isinstance(each, np.ndarray) for each in values)
    try:
        with np.errstate(all="ignore"):
            result = (_ON_POSES if on_poses else _OPERATIONS)[term.operator](*values)
    except ZeroDivisionError:
        raise TaskFailure("division by zero") from None
    if isinstance(result, float | np.ndarray) and not np.isfinite(result).all():
        raise TaskFailure("a number grew too large")
    return result


def type_of(term: Term, types: Mapping[str, str]) -> str:
    """Raises ValueError. A variable missing from `types` fits anywhere: it is reported elsewhere."""
    if term.operator == "if list":
        return type_of(term.operands[1 if type_of(term.operands[0], types).startswith(LIST) else 2], types)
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
        case "inverse":
            need("pose")
            return "pose"
        case "pose" | "quaternion":
            return _type_of_pose(name, found)
        case "frame":
            if not accepts("frame", found[0]):
                raise ValueError(f"a pose's frame is a name, found {found[0]}; to use a pose as one, write $a * $b")
            return "pose"
        case "index":
            return _type_of_item(term.operands[1], *found)
        case "floor" | "ceil" | "round":
            if found[0] not in _PLAIN:
                hint = f"; divide by a step first, as in {name}($x / 1 mm) * 1 mm" * (found[0] in NUMBERS)
                raise ValueError(f"'{name}' needs a plain number, found {found[0]}{hint}")
            return "number"
        case "sqrt":
            if found[0] not in _PLAIN:
                raise ValueError(f"'sqrt' needs a plain number or a product such as $x * $x, found {found[0]}")
            return "number"
        case "sin" | "cos" | "tan":
            need("angle")
            return "number"
        case "atan2":
            need("number")
            alike()
            return "angle"
        case "+" | "-" | "*" | "/" | "negate" if "pose" in found:
            return _type_with_pose(name, found)
        case "==" | "!=":
            if alike() not in (*NUMBERS, *NAMES, "text", "bool", ANY):
                raise ValueError(f"'{name}' compares numbers, text or bools, found {found[0]}; compare a field")
            return "bool"
    need("number")
    if ANY in found and name in _ON_POSES and set(found) <= set(_PLAIN if name in "*/" else [ANY]):
        return ANY  # it may be a pose
    if name in ("*", "/"):
        measures = [each for each in found if each not in ("number", "integer")]
        return measures[0] if len(measures) == 1 and (name == "*" or found[0] == measures[0]) else "number"
    common = alike()
    return "bool" if name in ("<", "<=", ">", ">=") else common


def _type_of_pose(name: str, found: list[str]) -> str:
    rotation = (
        [("quat_xyzw", "number")] * 4 if name == "quaternion" else [(e, "angle") for e in ("roll", "pitch", "yaw")]
    )
    for (label, wanted), each in zip([(axis, "length") for axis in "xyz"] + rotation, found, strict=False):
        if each not in (wanted, *_PLAIN):
            raise ValueError(f"a pose's {label} needs {wanted}, found {each}")
    return "pose"


def _type_of_item(index: Term, items: str, found: str) -> str:
    if not accepts(LIST + ANY, items):
        raise ValueError(f"only a list has items to index, found {items}")
    if found not in _PLAIN:
        raise ValueError(f"an index is a whole number, found {found}")
    if index.operator == "negate" and index.operands[0].operator == "constant" and index.operands[0].value:
        raise ValueError("an index counts from 0; the last item is $items[len($items) - 1]")
    if index.operator == "constant" and index.value % 1:
        raise ValueError(f"an index is a whole number, found {index.value:g}")
    return items.removeprefix(LIST)


def _type_with_pose(name: str, found: list[str]) -> str:
    if name == "/" and (found[0] != "pose" or found[1] not in _PLAIN):
        raise ValueError("'/' divides a pose by a plain number; for a change of frame, write inverse($a) * $b")
    for each in found:
        if name in ("+", "-") and each not in ("pose", ANY):
            raise ValueError(f"'{name}' cannot mix pose and {each}; write an offset as pose(0, 0, 50 mm)")
        if each not in ("pose", *_PLAIN):
            raise ValueError(f"'{name}' takes a pose with another or with a plain number, found {each}")
    return "pose"
