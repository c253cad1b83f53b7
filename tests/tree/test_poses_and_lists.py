import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.errors import TaskFailure
from cell.model import make_pose, rotation_from_rpy
from cell.tree.expression import evaluate, type_of
from cell.tree.parser import parse_expression, parse_message
from cell.tree.program import load_program
from cell.tree.schema import tree_schema
from cell.tree.types import Literals
from support import problems_of, write_cell, write_tree
from support.rig import registry, run_tree

VARIABLES = {"i": 1.0, "slots": [make_pose((0.3, 0, 0)), make_pose((0.4, 0.1, 0))], "name": "peg", "x": 0.3}
VARIABLES["at"] = make_pose((0.1, 0, 0), rotation_from_rpy((0, 0, np.pi / 2)))
TYPES = {"i": "number", "slots": "list of pose", "name": "text", "x": "length", "at": "pose"}
FRAMES = {
    "jig": {"pose": {"xyz": ["200 mm", 0, 0], "rpy": [0, 0, "90 deg"]}},
    "pin": {"pose": {"xyz": ["10 mm", 0, 0]}, "parent": "jig"},
}


def value_of(text, **variables):
    return evaluate(parse_expression(text), VARIABLES | variables)


@pytest.mark.parametrize(
    ("text", "value", "kind"),
    [
        ("$(0.2 m + floor(7 / 3) * 40 mm)", 0.28, "length"),
        ("floor($x / 100 mm)", 3, "number"),
        ("ceil(2.1) + floor(-0.5) + round(2.5) + round(-2.5)", 2, "number"),
        ("sqrt($x * $x)", 0.3, "number"),
        ("$x * cos(60 deg) + $x * sin(0) * tan(45 deg)", 0.15, "length"),
        ("atan2($x, 300 mm)", np.pi / 4, "angle"),
        ("$slots[$i].y", 0.1, "length"),
        ("$slots[len($slots) - 2].x", 0.3, "length"),
        ("($at * pose(10 mm, 0, 0)).y", 0.01, "length"),
        ("($at + pose(10 mm, 0, 0)).x", 0.11, "length"),
        ("($at + 3 * pose(10 mm, 0, 0, 0, 0, 10 deg)).yaw", np.radians(120), "angle"),
        ("(($slots[1] - $slots[0]) / 2).y", 0.05, "length"),
        ("inverse($at).y", 0.1, "length"),
    ],
)
def test_values_and_types(text, value, kind):
    assert (value_of(text), type_of(parse_expression(text), TYPES)) == (pytest.approx(value), kind)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("floor($x)", "divide by a step first"),
        ("sin($x)", "needs angle, found length"),
        ("flor(2)", "did you mean 'floor'"),
        ("pose(1, 2)", "takes 3 or 6 values, found 2"),
        ("pose(0, 5 deg, 0)", "y needs length, found angle"),
        ("$at + 5 mm", "cannot mix pose and length"),
        ("$at * $x", "found length"),
        ("2 / $at", "inverse"),
        ("$x[0]", "only a list"),
        ("$slots[$x]", "whole number, found length"),
        ("$slots[0.5]", "whole number, found 0.5"),
        ("$slots[-1]", "counts from 0"),
        ("$slots[0", "expected ']'"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        type_of(parse_expression(text), TYPES)


@pytest.mark.parametrize("index", [2.0, -1.0, 0.5])
def test_an_index_outside_the_list_fails_the_node(index):
    with pytest.raises(TaskFailure, match="from 0 to 1"):
        value_of("$slots[$i]", i=index)


def test_brackets_in_a_message_index_only_a_list():
    message = parse_message("$slots[$i].y of $name[$i]")
    assert (type_of(message, TYPES), evaluate(message, VARIABLES)) == ("text", "0.1 of peg[1]")


angles = st.floats(-3, 3) | st.sampled_from([np.pi / 2, -np.pi / 2])
poses = st.tuples(st.tuples(*[st.floats(-2, 2)] * 3), st.tuples(*[angles] * 3)).map(
    lambda each: make_pose(each[0], rotation_from_rpy(each[1]))
)


@settings(max_examples=60)
@given(poses, poses)
def test_the_laws_of_poses(a, b):
    rebuilt = "pose($a.x, $a.y, $a.z, $a.roll, $a.pitch, $a.yaw)"
    for text in (rebuilt, "$b + ($a - $b)", "$a + $b + -$b", "inverse($b) * ($b * $a)", "$a / 2 + $a * 0.5"):
        assert value_of(text, a=a, b=b) == pytest.approx(a, abs=1e-6), text


pieces = "$i $at $slots $x $name [ ] [0] .x ( ) , + - * / % 0 1e308 2mm floor( sqrt( round( sin( inverse( pose(1,2,3)"


@settings(max_examples=500)
@given(st.lists(st.sampled_from(pieces.split()), max_size=6).map(" ".join))
def test_whatever_passes_the_checks_evaluates_to_its_type(text):
    try:
        kind = type_of(term := parse_expression(text), TYPES)
    except ValueError:
        return
    try:
        value = evaluate(term, VARIABLES)
    except TaskFailure:
        return
    assert isinstance(value, np.ndarray) == (kind == "pose")


BODY = """
sequence:
  - set: {i: 1, x: $(0.2 m + floor(7 / 3) * 40 mm), where: pin}
  - set: {corner: {xyz: [$x, 0, 50 mm]}, slot: "$slots[$i]"}
  - set: {row: [{xyz: [$x, 0, 0], frame: jig}, {xyz: [0, 5 mm, 0], frame: $where}, {frame: table}]}
  - for-each: {items: [{rpy: [0, 0, $i * 90 deg]}], as: $turned, do: {log: $turned.yaw}}
"""
PARAMS = "slots: {type: list of pose, default: [{xyz: [0.3, 0, 0]}, {xyz: [0.1, 0, 0], frame: jig}]}, "
PARAMS += "corner: {type: pose, direction: out}, slot: {type: pose, direction: out}, "
PARAMS += "row: {type: list of pose, direction: out}"


def test_poses_hold_expressions_and_frames(tmp_path, config):
    result, rig = run_tree(tmp_path, BODY, PARAMS, cell=write_cell(tmp_path, frames=FRAMES))
    found = np.array([result.outputs["corner"], result.outputs["slot"], *result.outputs["row"]])[:, :3, 3]
    table = config.places["table"].place_in_world[:3, 3]
    assert found == pytest.approx(np.array([(0.28, 0, 0.05), (0.2, 0.1, 0), (0.2, 0.28, 0), (0.195, 0.01, 0), table]))
    assert float(rig.said()[0]) == pytest.approx(np.pi / 2)


def test_an_editor_accepts_expressions_in_a_pose():
    tree = yaml.safe_load("{format: 1, tree: {move: {arm: left, by: {xyz: [$x, 0, 5 mm]}, frame: tool}}}")
    jsonschema.validate(tree, tree_schema(registry().nodes, Literals()))


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ("set: {p: {xyz: [$t, 0, 0]}}", "x needs length, found duration"),
        ("set: {p: {xyz: [$x, 5 s, 0]}}", "wrong unit"),
        ("set: {p: {xyz: [$x, 0]}}", "a list of 3"),
        ("set: {p: {xzy: [$x, 0, 0]}}", "did you mean 'xyz'"),
        ("set: {p: {xyz: [$y, 0, 0]}}", "$y is read before"),
        ("set: {p: {xyz: [$x, 0, 0], frame: tabel}}", "did you mean 'table'"),
        ("set: {p: {frame: tool}}", "which moves"),
        ("wait: {seconds: {xyz: [$x, 0, 0]}}", "found a mapping"),
        ("move: {arm: left, to: home, by: {}}", "not both"),
        ("move: {arm: left, to: table, frame: tool}", "'table' is a place"),
        ("move: {arm: left, by: {}, frame: tol}", "did you mean 'tool'"),
        ("move: {arm: left, by: {xyz: [$x, 0, 0], frame: table}}", "unknown key 'frame'"),
        ("move: {arm: left, by: {frame: table}}", "unknown key 'frame'"),
        ("move: {arm: left, by: $x}", "but $x is length"),
        ("open-gripper: {arm: left, width: 30}", "at most 50 mm, found 30000 mm"),
        ("close-gripper: {arm: left, force: 40 mm}", "wrong unit"),
        ("close-gripper: {arm: left, force: 900 N}", "found 900 N"),
        ("close-gripper: {arm: left, tool: cup}", "unknown tool of arm 'left'"),
    ],
)
def test_mistakes_are_found_at_load_with_their_line(tmp_path, config, node, message):
    path = write_tree(tmp_path, f"sequence:\n  - set: {{x: 1 mm, t: 1 s}}\n  - {node}")
    (problem,) = problems_of(load_program, path, registry().nodes, config)
    assert (problem.file, problem.line) == (str(path), 6)
    assert message in problem.message


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ({"tool": {"pose": {}}}, "built-in frame"),
        ({"a": {"pose": {}, "parent": "b"}}, "unknown frame 'b'"),
        ({"a": {"pose": {}, "parent": "b"}, "b": {"pose": {}, "parent": "a"}}, "loop: a -> b -> a"),
    ],
)
def test_mistakes_in_a_cells_frames(tmp_path, frames, message):
    problems = problems_of(registry().load_cell, write_cell(tmp_path, frames=frames))
    assert any(message in each.message and each.line for each in problems)
