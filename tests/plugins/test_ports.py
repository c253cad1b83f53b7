"""Each optional port of an action, set from YAML, has its effect."""

import numpy as np
import pytest

from support import write_tree
from support.rig import rig_for, run_tree, simulated_cell

pytestmark = pytest.mark.slow


def test_move_straight_at_a_speed_and_park_one_arm(tmp_path):
    body = """
    sequence:
      - move: {arm: left, to: {xyz: [0.2, 0.4, 0.2], rpy: [180 deg, 0, 0]}}
      - move: {arm: left, to: {xyz: [0.2, 0.2, 0.2], rpy: [180 deg, 0, 0]}, straight: true, speed: 50 mm/s}
      - park: {arm: right}
    """
    with rig_for(tmp_path, body) as rig:
        points = []
        rig.on_tick = lambda: rig.times("2-move", "running") and points.append(rig.link("left").tcp_in_world[:3, 3])
        assert rig.cycle().status == "success"
    assert np.abs(np.array(points)[:, [0, 2]] - 0.2).max() < 3e-4
    assert len(points) * 0.02 == pytest.approx(4, abs=0.4)
    assert points[-1][1] == pytest.approx(0.2, abs=3e-4)


@pytest.mark.parametrize(
    ("ports", "cause"),
    [("in: table, camera: overhead", None), ("in: aside", "not found"), ("camera: away", "does not see")],
)
def test_detect_in_an_area_with_a_camera(tmp_path, ports, cause):
    def add(cell):
        cell["places"]["aside"] = {"area": [0.1, 0.1], "pose": {"xyz": [0.45, -0.22, 0]}}
        cell["cameras"]["away"] = cell["cameras"]["overhead"] | {"pose": {"xyz": [0.3, 0, 1]}}

    result, _ = run_tree(tmp_path, f"detect: {{part: l-bar, {ports}}}", cell=simulated_cell(tmp_path, change=add))
    assert result.cause is None if cause is None else cause in result.cause


def test_pick_with_a_named_arm_and_place_at_a_pose(tmp_path):
    body = """
    sequence:
      - set: {goal: {xyz: [0.2, -0.12, 0], rpy: [0, 0, 30 deg]}}
      - detect: {part: l-bar}
      - pick: {part: l-bar, arm: right, for: $goal, used: $arm}
      - place: {part: l-bar, to: $goal}
    """
    with rig_for(tmp_path, body, "arm: {type: arm, direction: out}") as rig:
        results = (rig.cycle(seed) for seed in range(8))
        result = next(each for each in results if "regrasp" not in (each.cause or ""))
        assert rig.controller.verdict().correct
    assert (result.error, result.outputs) == (None, {"arm": "right"})
    assert np.allclose(np.array(result.parts["l-bar"])[:3, 3], (0.2, -0.12, 0), atol=1e-3)


def test_insert_without_a_search_gives_up_at_the_first_jam(tmp_path):
    write_tree(
        tmp_path,
        "sequence: [{pick-for: {step: $step, arm: left}}, {insert: {step: $step, search: 0}}]",
        "fit",
        "step: step",
    )
    body = """
    sequence:
      - for-each: {items: $job.parts, as: $part, do: {detect: {part: $part}}}
      - for-each: {items: $job.steps, as: $step, do: {fit: {step: $step}}}
    """
    with rig_for(tmp_path, body, "job: {type: assembly, default: square-peg}") as rig:

        def shove_once():
            if rig.times("insert", "running"):
                rig.service("simulator").data.joint("socket").qpos[0] += 0.008
                rig.on_tick = lambda: None

        rig.on_tick = shove_once
        result = rig.cycle(1)
    assert "short of full depth" in result.cause
    assert result.holders == {"peg": "left"}
    assert rig.times("insert", "failure")[0] - rig.times("insert", "running")[0] < 4.5
