import numpy as np
import pytest

from cell.model import angle_between, make_pose, rotation_from_rpy
from support.rig import rig_for, simulated_cell

PEG = "part: {type: part, default: {mesh: square-peg, unit: mm}}"
DOWN = "rpy: [180 deg, 0, 0]"


def outputs(kind, *names):
    return ", ".join(f"{name}: {{type: {kind}, direction: out}}" for name in names)


@pytest.mark.slow
def test_relative_moves_follow_their_frame_and_an_empty_gripper_opens_and_closes(tmp_path):
    body = f"""
    sequence:
      - move: {{arm: left, to: {{xyz: [0, 0, 150 mm], {DOWN}}}, frame: jig, reached: $a}}
      - move: {{arm: left, by: {{xyz: [0, 0, -20 mm]}}, frame: world, reached: $b}}
      - move: {{arm: left, by: {{xyz: [0, 0, -20 mm], rpy: [0, 0, 10 deg]}}, frame: tool, reached: $c}}
      - move: {{arm: left, by: {{xyz: [20 mm, 0, 0], rpy: [0, 0, 10 deg]}}, frame: jig, reached: $d}}
      - close-gripper: {{arm: left, force: 40 N, gripping: $holds}}
      - open-gripper: {{arm: left, width: 30 mm}}
      - move: {{arm: left, by: {{xyz: [0, 0, -200 mm]}}}}
    """
    cell = simulated_cell(tmp_path, frames={"jig": {"pose": {"xyz": [0.25, 0.05, 0], "rpy": [0, 0, "90 deg"]}}})
    with rig_for(tmp_path, body, f"{outputs('pose', *'abcd')}, {outputs('bool', 'holds')}", cell) as rig:
        result = rig.cycle()
        assert rig.controller.devices.hands["left"].state.width == pytest.approx(0.03, abs=5e-4)
        assert not rig.controller.verdict().collisions
    assert "would hit 'table'" in result.cause
    assert result.outputs["holds"] is False
    expected = {"a": (0.05, 0.15, 90), "b": (0.05, 0.13, 90), "c": (0.05, 0.15, 80), "d": (0.07, 0.15, 90)}
    for name, (y, z, yaw) in expected.items():
        found, goal = (
            np.array(result.outputs[name]),
            make_pose((0.25, y, z), rotation_from_rpy(np.radians([180, 0, yaw]))),
        )
        assert found[:3, 3] == pytest.approx(goal[:3, 3], abs=3e-4)
        assert angle_between(found, goal) < 3e-3


@pytest.mark.slow
def test_a_part_is_carried_by_moves_and_gripper_nodes_alone(tmp_path):
    body = f"""
    sequence:
      - assume: {{part: $part, near: $near, within: 0}}
      - move: {{arm: left, to: {{xyz: [3 mm, 0, 100 mm], {DOWN}}}, frame: $near}}
      - move: {{arm: left, by: {{xyz: [0, 0, 70 mm]}}, frame: tool}}
      - close-gripper: {{arm: left, force: 40 N, gap: $gap}}
      - invert: {{open-gripper: {{arm: left, width: 5 mm}}}}
      - invert: {{move: {{arm: left, by: {{xyz: [0, 0, -10 mm]}}}}}}
      - move: {{arm: left, by: {{xyz: [0, 0, 30 mm]}}}}
      - move: {{arm: left, by: {{xyz: [0, -40 mm, 0]}}}}
      - move: {{arm: left, by: {{xyz: [0, 0, -29.5 mm]}}}}
      - open-gripper: left
      - move: {{arm: left, by: {{xyz: [0, 0, 60 mm]}}}}
    """
    params = f"{PEG}, near: {{type: pose, default: {{xyz: [0.25, 0.05, 0]}}}}, {outputs('length', 'gap')}"
    with rig_for(tmp_path, body, params) as rig:
        result = rig.cycle()
        assert result.error is None
        verdict, truth = rig.controller.verdict(), rig.service("simulator").body_in_world("square-peg")
    assert (verdict.reasons, verdict.collisions) == ([], [])
    assert truth[:3, 3] == pytest.approx((0.253, 0.01, 0), abs=1e-3)
    assert result.outputs["gap"] == pytest.approx(0.02, abs=2.5e-3)
