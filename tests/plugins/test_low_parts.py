"""Parts that the usual grasps do not fit as they lie: fingertip grasps, and nudges."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.geometry import solid_of
from cell.geometry.bodies import Body
from cell.model import Belief, Mesh, Part, invert, make_pose, rotation_about, spun
from cell_grasping import low_grasps, plan_pick
from cell_regrasp.nudge_planner import plan_nudge
from support import at_home
from support.pairs import box, cylinder
from support.rig import Rig, simulated_cell

ON_ITS_SIDE = make_pose(rotation=rotation_about((1, 0, 0), np.pi / 2))


def part_of(mesh, name="part"):
    return Part(name, Mesh(np.array(mesh.vertices) / 1000, np.array(mesh.faces)))


def lying(part, pose, xy=(0.23, 0.0)):
    solid = solid_of(part.mesh)
    return spun(0, xy) @ solid.laid_on(solid.nearest_rest(pose)[0], pose)


def upturned_cup():
    """Too wide for the Hand-E. Only its rim can be gripped."""
    return cylinder(56, 110).difference(cylinder(48, 60, -10))


@given(st.floats(4, 9), st.sampled_from([3, 4, 6, 48]), st.floats(0, 6.28))
@settings(max_examples=8)
def test_a_thin_bar_has_grasps_that_clear_the_table_and_close_on_it(config, diameter, sides, yaw):
    part, tool = part_of(cylinder(diameter * (2 if sides < 5 else 1), 40, sections=sides)), config.arms["left"].tool
    pose = lying(part, spun(yaw) @ ON_ITS_SIDE)
    grasps = low_grasps(part, tool, pose)
    assert len(grasps)
    body = Body.of_mesh("part", part.mesh, pose)
    for grasp in map(grasps.one, range(0, len(grasps), len(grasps) // 5 + 1)):
        tcp = pose @ grasp.tcp_in_part
        for finger in tool.jaws.fingers(grasp.opening):
            extent = np.abs((tcp @ finger.pose)[2, :3]) @ finger.size / 2
            assert (tcp @ finger.pose)[2, 3] - extent > 1e-3
            assert not Body.of_shape("", finger).move(tcp).meets(body)
        assert all(Body.of_shape("", each).move(tcp).meets(body) for each in tool.jaws.fingers(grasp.width - 2e-4))


def test_a_pin_of_4_mm_is_picked_from_its_side(config):
    part = part_of(cylinder(4, 50))
    scene = at_home(config, {"part": Belief(part, lying(part, ON_ITS_SIDE))})
    assert plan_pick(config, scene, "part", ["left", "right"], None).grasp.width == pytest.approx(4e-3, abs=1e-4)


def test_a_hexagonal_bar_on_a_flat_is_picked_across_its_edges(config):
    part = part_of(cylinder(16, 55, sections=6))
    scene = at_home(config, {"part": Belief(part, lying(part, ON_ITS_SIDE))})
    assert plan_pick(config, scene, "part", ["left", "right"], None).grasp.width == pytest.approx(0.016, abs=1e-4)


def nudge_of(config, **parts):
    scene = at_home(config, {name: Belief(part_of(mesh, name), pose) for name, (mesh, pose) in parts.items()})
    return plan_nudge(config, scene, "part", list(config.arms), config.area(), [])


def test_a_part_with_a_grasp_is_left_alone(config):
    assert nudge_of(config, part=(box(30, 30, 20), spun(0, (0.23, 0)))) is None


def test_a_part_is_slid_out_from_beside_a_neighbour(config):
    at = spun(0, (0.23, 0))
    nudge = nudge_of(config, part=(box(60, 30, 15), at), other=(box(64, 20, 15), spun(0, (0.23, 0.028))))
    assert not nudge.topples
    assert np.linalg.norm((invert(at) @ nudge.part_in_world)[:2, 3]) > 0.02


@pytest.mark.slow
@pytest.mark.thorough
def test_an_upturned_cup_is_toppled_and_then_picked(tmp_path):
    upturned_cup().export(tmp_path / "cup.stl")
    (tree := tmp_path / "topple.yaml").write_text(
        "format: 1\nparams: {part: {type: part, default: {mesh: cup.stl, unit: mm}}}\n"
        "scenario: {parts: [{part: $part, near: {xyz: [200 mm, 0, 0]}, within: 1 mm}]}\n"
        "tree: {sequence: [park: {}, detect: {part: $part, ambiguous: true}, nudge: $part, pick: {part: $part}]}\n"
    )
    with (rig := Rig(tree, simulated_cell(tmp_path))).controller:
        result = rig.cycle(0)
        assert (result.error, rig.controller.verdict().collisions) == (None, [])
        assert any("topples it" in text for text in rig.said())
