"""The shipped tools and the example pass `check_tool`, and a tool with one mistake fails the rule for it."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

from cell.files.mesh import read_part_mesh
from cell.interfaces import Tool
from cell.model import Finger, Mechanism, Mesh, Part, make_pose
from cell.registry import Registry
from cell.testing import check_tool
from cell_suction.tool import SuctionCup
from support.three_jaw import EXAMPLE, TOOL_FILE, plugin

SPACER = EXAMPLE / "spacer.stl"
TOOL = Registry([plugin]).load_tool(TOOL_FILE).tool
ThreeJaw = type(TOOL)
RANDOM = np.random.default_rng(0)


@pytest.mark.slow
@pytest.mark.parametrize("tool", ["hand-e", "cup-30", TOOL_FILE], ids=["hand-e", "cup-30", "three-jaw"])
def test_each_kind_conforms_on_one_part(tool):
    part = EXAMPLE.parents[1] / "configs/parts/plate.stl" if tool == "cup-30" else SPACER
    check_tool(tool, plugin=plugin, parts=[part], simulate=False)


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("tool", ["hand-e", "2f-85", "cup-15", "cup-30", TOOL_FILE], ids=lambda each: str(each)[-15:])
def test_each_tool_conforms_in_full(tool):
    check_tool(tool, plugin=plugin)


def spoil(monkeypatch, method, change, kind=ThreeJaw):
    sound = getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda *given: change(sound(*given)))


@pytest.mark.parametrize(
    ("method", "broken", "rule"),
    [
        ("holds", lambda *_: True, "false for an empty tool"),
        ("holds", lambda _, state, width: state.gripping, "false for an empty tool"),
        ("holds", lambda *_: False, "true for a tool with its part"),
        ("holds", lambda tool, state, width: Tool.holds(tool, state, None), "another width"),
        ("symmetry", 2, "equal turns must be equal: 1/2 of a turn"),
        ("symmetry", 0, "symmetry must be above 0"),
        ("spare_height", lambda *given: Tool.spare_height(*given) + 0.004, "spare_height .* too large"),
        ("spare_height", lambda *given: Tool.spare_height(*given) - 0.01, "spare_height .* too small"),
        ("meets", lambda t, m, g, room: Tool.meets(t, m, replace(g, widths=g.openings), room), "meets must be true"),
        ("meets", lambda tool, mesh, grasps, room: Tool.meets(tool, mesh, grasps, 0.0), "within `room`"),
        ("meets", lambda tool, mesh, grasps, room: Tool.meets(tool, mesh, grasps, 0.015), "meets must be false"),
        ("swept", lambda tool, width, opening: Tool.swept(tool, width, width), "swept must enclose"),
        ("swept", lambda t, *w: Mesh.joined([Tool.swept(t, *w), Tool.swept(t, 0.2, 0.2)]), "swept must keep near"),
    ],
)
def test_wrong_sensing_or_geometry_is_caught(monkeypatch, method, broken, rule):
    monkeypatch.setattr(ThreeJaw, method, broken)
    with pytest.raises(AssertionError, match=rule):
        check_tool(TOOL_FILE, plugin=plugin)


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"mechanism": Mechanism(TOOL.mechanism.body)}, "fingers or cups"),
        ({"force": 0.0}, "force, speed and counts"),
        ({"mechanism": Mechanism(TOOL.mechanism.body, [Finger([], np.ones(3), 0.5)])}, "unit vector"),
    ],
)
def test_a_wrong_mechanism_is_caught(monkeypatch, change, rule):
    monkeypatch.setattr("cell_three_jaw.tool.three_jaw", lambda *_, **__: replace(TOOL, **change))
    with pytest.raises(AssertionError, match=rule):
        check_tool(TOOL_FILE, plugin=plugin)


@pytest.fixture(scope="module")
def sound_grasps():
    return TOOL.find_grasps(Part("spacer", read_part_mesh(SPACER)))[::30]


@pytest.fixture
def quick(monkeypatch, sound_grasps):
    """What comes before the grasps' rules is left out, and the synthesis is done once."""
    monkeypatch.setattr("cell.testing.tool_geometry.check_geometry", lambda tool: None)
    monkeypatch.setattr(ThreeJaw, "find_grasps", lambda *_: sound_grasps)


@pytest.mark.parametrize(
    ("method", "change", "rule"),
    [
        ("find_grasps", lambda g: g[:0], "must find a grasp on each of `parts`: 'spacer': it has no round"),
        ("find_grasps", lambda g: [g.one(0)], "must return Grasps"),
        ("find_grasps", lambda g: replace(g, widths=g.widths[1:]), "must return arrays"),
        ("find_grasps", lambda g: replace(g, poses=g.poses @ np.diag([1, -1, 1, 1])), "right-handed"),
        ("find_grasps", lambda g: replace(g, poses=g.poses @ np.diag([1, 1.1, 1, 1])), "rigid"),
        ("find_grasps", lambda g: replace(g, openings=g.openings + 0.05), "within the stroke"),
        ("find_grasps", lambda g: replace(g, qualities=g.qualities * 100), "at most 1"),
        ("find_grasps", lambda g: replace(g, widths=g.widths + RANDOM.random() * 1e-5), "repeatable"),
        ("find_grasps", lambda g: replace(g, widths=g.widths + 0.004), "rate must agree"),
        ("find_grasps", lambda g: replace(g, qualities=g.qualities / 2), "rate must agree"),
        ("find_grasps", lambda g: replace(g, openings=g.widths - 0.002), "open tool must not meet"),
        ("fallback_grasps", lambda g: None, "fallback_grasps must return Grasps"),
        ("holds_at", lambda held: ~held, "holds_at must be true"),
        ("rate", lambda g: replace(g, qualities=np.maximum(g.qualities, 0.01)), "closes on nothing"),
    ],
)
def test_wrong_grasps_are_caught(monkeypatch, quick, method, change, rule):
    spoil(monkeypatch, method, change)
    with pytest.raises(AssertionError, match=rule):
        check_tool(TOOL_FILE, plugin=plugin, parts=[SPACER], simulate=False)


@pytest.mark.parametrize(("error", "rule"), [(0.004, "finger 0 is clear of it"), (-0.004, "finger 0 is in it")])
def test_a_width_that_is_wrong_throughout_is_caught(monkeypatch, quick, error, rule):
    for method in ("find_grasps", "rate"):
        spoil(monkeypatch, method, lambda grasps: replace(grasps, widths=grasps.widths + error))
    with pytest.raises(AssertionError, match=rule):
        check_tool(TOOL_FILE, plugin=plugin, parts=[SPACER], simulate=False)


def test_a_rating_that_depends_on_an_equal_turn_is_caught(monkeypatch, quick, sound_grasps):
    def known(grasps):
        return np.array([(pose == sound_grasps.poses).all(axis=(1, 2)).any() for pose in grasps.poses])

    spoil(monkeypatch, "rate", lambda grasps: replace(grasps, qualities=grasps.qualities * known(grasps)))
    with pytest.raises(AssertionError, match="equal turns must be equal: rate"):
        check_tool(TOOL_FILE, plugin=plugin, parts=[SPACER], simulate=False)


def test_grasps_that_all_reach_into_the_table_are_caught(monkeypatch, quick):
    spoil(monkeypatch, "spare_height", lambda heights: heights - 1)
    with pytest.raises(AssertionError, match="clear of the table"):
        check_tool(TOOL_FILE, plugin=plugin, parts=[SPACER])


def test_a_cup_that_stops_short_is_caught(monkeypatch, quick, tmp_path):
    trimesh.creation.box((0.06, 0.06, 0.005)).export(tmp_path / "tile.stl")
    short = make_pose((0, 0, -0.004))
    monkeypatch.setattr(SuctionCup, "fallback_grasps", lambda _, part, usual: replace(usual, poses=usual.poses @ short))
    with pytest.raises(AssertionError, match="the lip of cup 0"):
        check_tool("cup-30", parts=[tmp_path / "tile.stl"], simulate=False)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_tool_that_overrates_its_grip_fails_in_the_simulator(monkeypatch, tmp_path):
    weak = TOOL_FILE.read_text().replace("force: 40 N", "force: 0.5 N").replace("friction: 0.7", "friction: 0.1")
    (tmp_path / "weak.yaml").write_text(weak)
    monkeypatch.setattr("cell_three_jaw.closing._LOAD", 0.0)
    with pytest.raises(AssertionError, match="in the simulator, the tool must pick and place"):
        check_tool(tmp_path / "weak.yaml", plugin=plugin, parts=[SPACER])
