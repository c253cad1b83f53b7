"""Turning over what no tool can lift, and moving loose parts out of the way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cell import TaskFailure
from cell.cli import read_cell
from cell.geometry import load_assembly, solid_of
from cell.model import Belief, Mesh, Part, Posture, Scene, make_pose, rotation_about, shifted, spun, transform_points
from cell_assembly.service import InsertionPlanner
from cell_grasping import corners_of, gaps, outline
from cell_regrasp.pivot_geometry import holds_for, rolls_toward
from cell_regrasp.pivot_planner import plan_pivot
from cell_regrasp.relocation import plan_clearing
from support import workshop_in_process
from support.fits import block, to_trimesh, write_pair
from support.rig import rig_for

BOARD = block(200, 180, 40) - block(41, 31, 30, (30, 20, 15))
FLIPPED = make_pose((0, 0, 0.04), rotation_about((1, 0, 0), np.pi))


def part_of(name, solid, **keys):
    mesh = to_trimesh(solid)
    return Part(name, Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int32)), **keys)


def upright(part):
    return [solid_of(part.mesh).nearest_rest(np.eye(4))[0].face]


@pytest.fixture(scope="module")
def workshop():
    return read_cell("workshop")


def scene_of(config, *beliefs):
    arms = {name: Posture(arm.home, arm.tool.stroke) for name, arm in config.arms.items()}
    return Scene(arms, {each.part.name: each for each in beliefs})


@settings(max_examples=10)
@given(st.floats(-3, 3))
def test_a_roll_keeps_an_edge_on_the_table_and_does_not_slip(yaw):
    part = part_of("board", BOARD)
    solid = solid_of(part.mesh)
    rolls = rolls_toward(solid, spun(yaw) @ FLIPPED, upright(part))
    assert len(rolls) == 4
    for roll in rolls:
        corners = np.array([transform_points(pose, solid.corners) for pose in roll.poses])
        assert np.allclose(corners[..., 2].min(axis=1), 0, atol=1e-6)
        assert (np.ptp(corners, axis=0).max(axis=1) < 1e-4).sum() == 2
        assert abs(roll.poses[-1][2, 2]) < 0.01


def test_a_cup_takes_a_board_far_from_the_hinge_and_not_one_that_is_too_heavy(workshop):
    cup, light, heavy = workshop.arms["left"].tools["cup"].tool, *(part_of("b", BOARD, mass=kg) for kg in (3, 7))
    roll, none = rolls_toward(solid_of(light.mesh), FLIPPED, upright(light))[0], np.zeros((0, 4, 4))
    holds = holds_for(light, cup, roll, 0.35, none)
    assert len(holds) and not len(cup.find_grasps(light))
    assert (roll.poses[-1] @ holds.poses)[:, 2, 3].min() > 0.1
    assert not len(holds_for(heavy, cup, roll, 0.35, none))


@pytest.mark.slow
def test_what_lies_where_a_standing_board_must_come_down_is_moved_first(workshop):
    board, area = part_of("board", BOARD), workshop.places["table"]
    standing = shifted(make_pose(rotation=rotation_about((1, 0, 0), -np.pi / 2)), (0.43, -0.14, 0.09))
    alone = scene_of(workshop, Belief(board, standing))
    pivot = plan_pivot(workshop, alone, "board", ["left"], area, upright(board))
    assert pivot.relocation or (standing @ pivot.pivot.poses[-1])[2, 2] > 0.999
    cubes = [Belief(part_of(f"cube {y}", block(30, 30, 30)), make_pose((0.43, y, 0))) for y in (-0.22, 0.0, 0.2)]
    step = plan_pivot(
        workshop, scene_of(workshop, Belief(board, standing), *cubes), "board", ["left"], area, upright(board)
    )
    assert step.pivot is None and step.relocation.part.name.startswith("cube")
    with pytest.raises(TaskFailure, match="no cup can tip 'board'"):
        plan_pivot(workshop, alone, "board", ["right"], area, upright(board))


def test_a_loose_part_is_moved_out_of_the_lane_of_a_step_from_the_side(tmp_path, workshop):
    housing, peg = block(50, 40, 30) - block(30, 11, 11, (10, 0, 9.5)), block(40, 10, 10, (15, 0, 10))
    (step,) = load_assembly(write_pair(tmp_path, housing, peg, origin=(0, 0, 0), direction=[-1, 0, 0])[0]).steps
    base, area = Belief(step.base, make_pose((0.35, 0, 0))), workshop.places["table"]

    def clearing(y):
        scene = scene_of(workshop, base, Belief(part_of("cube", block(25, 25, 25)), make_pose((0.43, y, 0))))
        lane = InsertionPlanner(workshop).lane(scene, step)
        return lane, plan_clearing(workshop, scene, lane, [step.base.name], ["left", "right"], area)

    assert clearing(0.1)[1] is None
    lane, moved = clearing(0.0)
    for pose in moved.destination.poses:
        assert gaps(outline(area, corners_of(Belief(moved.part, pose))), outline(area, lane)) > 0.01


@pytest.mark.slow
@pytest.mark.thorough
def test_a_board_of_two_kilograms_is_turned_over(tmp_path):
    to_trimesh(BOARD).apply_scale(1000).export(tmp_path / "board.stl")
    params = "board: {type: part, default: {mesh: board.stl, unit: mm, mass: 2 kg}}"
    goal = upright(part_of("board", BOARD))[0]
    body = f"sequence: [detect: {{part: $board, ambiguous: true}}, reorient: {{part: $board, goal: {goal}}}]"
    with rig_for(tmp_path, body, params, cell=workshop_in_process(tmp_path)) as rig:
        tips = []
        for seed in range(4):
            result, verdict = rig.cycle(seed, "any"), rig.controller.verdict()
            assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
            tips.append(sum("over an edge" in each for each in rig.said()))
    assert max(tips) == 2
