"""The grammar of expressions, such as `$tries < 3 and $seen.z > 10 mm`. Errors are ValueError."""

import re
from dataclasses import dataclass
from typing import Any

from cell.errors import shorten, unknown
from cell.files.units import DIMENSION_OF, NUMBER, parse_quantity

MOST_TOKENS = 200
_DEEPEST = 30
NAME = r"[^\W\d]\w*"
# With how many values each takes.
FUNCTIONS: dict[str, tuple[int, ...]] = {"min": (2,), "max": (2,), "distance": (2,), "atan2": (2,)}
FUNCTIONS |= {"pose": (3, 6), "inverse": (1,)}
FUNCTIONS |= dict.fromkeys(("abs", "len", "given", "floor", "ceil", "round", "sqrt", "sin", "cos", "tan"), (1,))

# A percent sign is the remainder here, not a unit.
_UNIT = "|".join(re.escape(each) for each in sorted(DIMENSION_OF.keys() - {"%"}, key=len, reverse=True))
_REFERENCE = rf"\${NAME}(?:\.{NAME}){{0,8}}"
_ITEM = rf"\[(?:[0-9]{{1,9}}|\${NAME})\](?:\.{NAME}){{0,8}}"
_TOKEN = re.compile(
    rf"""\s*({NUMBER}(?:\s*(?:{_UNIT})(?!\w))?|{_REFERENCE}|\.{NAME}|'[^']*'|"[^"]*"|{NAME}|[=!<>]=|&&|\|\||\S)"""
)
_STRENGTH = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6}
_STRENGTH |= dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), 4)
_OTHER_LANGUAGES = {"=": "==", "&&": "and", "||": "or", "!": "not"}


@dataclass(frozen=True, slots=True)
class Term:
    """`value` is a constant's value, or a variable's or field's name; `type` is a constant's."""

    operator: str
    operands: tuple["Term", ...] = ()
    value: Any = None
    type: str = ""


def constant(value: Any, kind: str) -> Term:
    return Term("constant", value=value, type=kind)


def parse_expression(text: str) -> Term:
    tokens = _TOKEN.findall(text.strip()) if len(text) <= 20 * MOST_TOKENS else None
    if tokens is None or len(tokens) > MOST_TOKENS:
        raise ValueError(f"the expression is too long; the limit is {MOST_TOKENS} terms")
    parser = _Parser(tokens)
    term = parser.expression(0, 0)
    parser.expect("")
    return term


def parse_message(text: str) -> Term:
    """Text in which `$name`, `$name.field` and `$list[$index]` stand for values, and `$$` for a dollar sign."""
    pieces = re.split(rf"(\$\$|{_REFERENCE}(?:{_ITEM})?)", text)
    terms = [
        _mention(piece) if index % 2 and piece != "$$" else constant(piece.replace("$$", "$"), "text")
        for index, piece in enumerate(pieces)
    ]
    return Term("join", tuple(terms))


def _mention(text: str) -> Term:
    """Brackets after anything but a list are plain text."""
    head, bracket, rest = text.partition("[")
    if not bracket:
        return _reference(head)
    as_text = Term("join", (_reference(head), parse_message(bracket + rest)))
    return Term("if list", (_reference(head), parse_expression(text), as_text))


def _reference(token: str) -> Term:
    name, *fields = token[1:].split(".")
    term = Term("variable", value=name)
    for field in fields:
        term = Term("field", (term,), field)
    return term


class _Parser:
    def __init__(self, tokens: list[str]) -> None:
        self._tokens = ["", *reversed(tokens)]

    def _take(self) -> str:
        return self._tokens.pop() if len(self._tokens) > 1 else ""

    def expect(self, wanted: str) -> None:
        if (token := self._take()) != wanted:
            raise _unexpected(token, f"'{wanted}'" if wanted else "an operator or the end")

    def expression(self, weakest: int, depth: int) -> Term:
        if depth > _DEEPEST:
            raise ValueError(f"the expression is nested too deeply; the limit is {_DEEPEST} levels")
        left = self._operand(depth + 1)
        while (strength := _STRENGTH.get(self._tokens[-1], 0)) > weakest:
            left = Term(self._take(), (left, self.expression(strength, depth + 1)))
            if strength == 4 and _STRENGTH.get(self._tokens[-1]) == 4:
                raise ValueError("comparisons do not chain; join them with 'and'")
        return left

    def _operand(self, depth: int) -> Term:
        term = self._atom(depth)
        while (token := self._tokens[-1]) == "[" or re.fullmatch(rf"\.{NAME}", token):
            if self._take() == "[":
                term = Term("index", (term, self.expression(0, depth)))
                self.expect("]")
            else:
                term = Term("field", (term,), token[1:])
        return term

    def _call(self, function: str, depth: int) -> Term:
        self.expect("(")
        operands, counts = [self.expression(0, depth)], FUNCTIONS[function]
        while self._tokens[-1] == ",":
            self._take()
            operands.append(self.expression(0, depth))
        self.expect(")")
        if len(operands) not in counts:
            takes = " or ".join(map(str, counts)) + (" value" if counts == (1,) else " values")
            hint = "; for a decimal comma, write a point" * (len(operands) > max(counts))
            raise ValueError(f"'{function}' takes {takes}, found {len(operands)}{hint}")
        return Term(function, tuple(operands))

    def _atom(self, depth: int) -> Term:
        token = self._take()
        if token == "$" and self._tokens[-1] == "(":
            token = self._take()
        if token == "(":
            inner = self.expression(0, depth)
            self.expect(")")
            return inner
        if token == "not":
            return Term("not", (self.expression(3, depth),))
        if token == "-":
            return Term("negate", (self.expression(7, depth),))
        if token in FUNCTIONS:
            return self._call(token, depth)
        if token.lower() in ("true", "false"):
            return constant(token.lower() == "true", "bool")
        if len(token) > 1 and token[0] == "$":
            return _reference(token)
        if len(token) > 1 and token[0] in "'\"":
            return constant(token[1:-1], "text")
        if re.match(NUMBER, token):
            number, dimension = parse_quantity(token)
            return constant(number, dimension or "number")
        if re.fullmatch(NAME, token) and token not in _STRENGTH:
            name = shorten(token)
            if self._tokens[-1] == "(":
                raise ValueError(unknown("function", name, FUNCTIONS))
            raise ValueError(f"unknown word '{name}'; write ${name} for a variable, or '{name}' in quotes for text")
        raise _unexpected(token, "a value")


def _unexpected(token: str, wanted: str) -> ValueError:
    hint = f"; write '{_OTHER_LANGUAGES[token]}'" if token in _OTHER_LANGUAGES else ""
    hint = "; for a decimal comma, write a point" if token == "," else hint
    return ValueError(f"expected {wanted}, found {repr(shorten(token)) if token else 'the end'}{hint}")
