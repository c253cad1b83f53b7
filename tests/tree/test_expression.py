import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.errors import TaskFailure
from cell.model import Step, make_pose
from cell.tree.expression import evaluate, type_of
from cell.tree.parser import parse_expression

VARIABLES = {
    "n": 3.0,
    "at": make_pose((0.3, 0.4, 0)),
    "origin": make_pose(),
    "name": "peg",
    "items": [1.0, 2.0],
}
TYPES = {"n": "number", "at": "pose", "origin": "pose", "name": "text", "items": "list of number"}


@pytest.mark.parametrize(
    ("text", "value", "kind"),
    [
        ("1 + 2 * $n - 4 / 2", 5, "number"),
        ("-$n % 2", 1, "number"),
        ("$at.x + 2 * 5 cm", 0.4, "length"),
        ("0.1 + 200 mm == 30 cm", True, "bool"),
        ("not $n > 5 and ($name == 'peg' or 1 / 0 > 1)", True, "bool"),
        ("distance($at, $origin)", 0.5, "length"),
        ("max(len($items), abs(-1e-3))", 2, "number"),
        ("$(min(1 min, 90 s))", 60, "duration"),
    ],
)
def test_values_and_types(text, value, kind):
    term = parse_expression(text)
    assert (evaluate(term, VARIABLES), type_of(term, TYPES)) == (pytest.approx(value), kind)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "$at.__class__", "$name * 9", "1 < $n < 5", "$n and true", "9 ** 9", "n > 1", ""],
)
def test_what_is_not_in_the_language_is_refused(text):
    with pytest.raises(ValueError, match=r"\w"):
        type_of(parse_expression(text), TYPES)


def _joined(parts):
    (left, a), operator, (right, b) = parts
    return f"({left} {operator} {right})", {"+": a + b, "-": a - b, "*": a * b}[operator]


numbers = st.integers(0, 9).map(lambda n: (str(n), n))
sums = st.recursive(numbers, lambda inner: st.tuples(inner, st.sampled_from("+-*"), inner).map(_joined), max_leaves=10)


@given(sums)
def test_arithmetic_is_arithmetic(example):
    assert evaluate(parse_expression(example[0]), {}) == example[1]


pieces = "$n $at $at.x $name $items 0 1e308 2mm 'a' true + - * / % < == ( ) , and or not len min distance $ . ' 1e999"


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(pieces.split()), max_size=7).map(" ".join) | st.text(max_size=20))
def test_whatever_passes_the_checks_evaluates_to_its_type(text):
    try:
        kind = type_of(term := parse_expression(text), TYPES)
    except ValueError:
        return
    try:
        value = evaluate(term, VARIABLES)
    except TaskFailure:
        return
    assert isinstance(value, bool) == (kind == "bool")


@pytest.mark.parametrize("field", ["clearance", "play"])
def test_a_steps_clearance_has_both_names(field):
    step = Step(None, None, make_pose(), None, play=0.3e-3)
    term = parse_expression(f"$step.{field}")
    assert (evaluate(term, {"step": step}), type_of(term, {"step": "step"})) == (0.3e-3, "length")
