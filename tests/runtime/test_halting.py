"""Stopping, on the simulator and on the wall clock."""

import numpy as np
import pytest

from cell.model.pose import shifted
from support.plugin import IdealArm
from support.rig import ideal_cell, rig_for, simulated_cell

pytestmark = pytest.mark.slow


def down(x, y, z=0.15):
    return f"{{xyz: [{x}, {y}, {z}], rpy: [180 deg, 0, 0]}}"


LEFT, RIGHT = (f"{{move: {{arm: {arm}, to: {down(0.3, y)}}}}}" for arm, y in (("left", 0.3), ("right", -0.3)))
BOTH = f"parallel: [{LEFT}, {RIGHT}]"


def fastest(rig, arm):
    return np.abs(rig.link(arm).status.state.speeds).max()


def abort_once(rig, when):
    rig.on_tick = lambda: when() and not rig.operator.aborts and rig.operator.abort()


def test_aborting_twice_stops_each_moving_arm_once_and_no_finished_node(tmp_path):
    with rig_for(tmp_path, f"parallel: [{{succeed: {{}}}}, {LEFT}, {RIGHT}]", cell=ideal_cell(tmp_path)) as rig:
        rig.on_tick = lambda: (
            min(fastest(rig, "left"), fastest(rig, "right")) > 0.5 and (rig.operator.abort(), rig.operator.abort())
        )
        result = rig.cycle()
        assert result.status == "aborted"
        assert "move" in result.node
        assert [IdealArm.built[arm].stops for arm in ("left", "right")] == [1, 1]
        assert [len(rig.times(node, "halted")) for node in ("succeed", "2-move", "3-move")] == [0, 1, 1]
        assert fastest(rig, "left") == fastest(rig, "right") == 0


def test_a_driver_that_raises_on_stop_does_not_keep_the_other_arm_moving(tmp_path):
    with rig_for(tmp_path, f"timeout: {{seconds: 0.6, do: {{{BOTH}}}}}", cell=ideal_cell(tmp_path)) as rig:
        IdealArm.built["left"].stop_raises = True
        result = rig.cycle()
        assert (result.status, result.cause) == (
            "fault",
            "arm 'left' has a driver that failed: OSError('socket closed')",
        )
        assert rig.link("right").status.outcome == "stopped"


def test_a_pre_empted_arm_brakes_while_ticks_go_on_and_the_next_move_waits(tmp_path):
    def slow_brakes(cell):
        cell["arms"]["left"]["braking"] = 3

    body = f"fallback: [{{timeout: {{seconds: 0.5, do: {LEFT}}}}}, {{move: {{arm: left, to: home}}}}]"
    with rig_for(tmp_path, body, cell=simulated_cell(tmp_path, change=slow_brakes)) as rig:
        seen = []
        rig.on_tick = lambda: seen.append((rig.now(), rig.link("left").status.command, fastest(rig, "left")))
        assert rig.cycle().status == "success"
    time, _, speed = [row for row in seen if row[1] == 1][-1]
    assert rig.times("2-move", "running") == [0.5]
    assert time > 0.95
    assert speed < 0.02


def test_cancelling_a_move_in_the_tick_that_it_ends_is_harmless(tmp_path):
    body = f"sequence: [{{force-success: {{timeout: {{seconds: $limit, do: {LEFT}}}}}}}, {{park: {{}}}}]"
    with rig_for(tmp_path, body, "limit: {type: number, default: 9}") as rig:
        rig.cycle()
        (end,) = rig.times("timeout/move", "success")
        for ticks in (-2, -1, 0):
            rig.controller.program.arguments["limit"] = end + 0.02 * ticks
            assert rig.cycle().status == "success"


def test_a_pause_holds_the_arm_and_the_trees_time(tmp_path):
    with rig_for(tmp_path, f"timeout: {{seconds: 2.5, do: {LEFT}}}") as rig:
        speeds = []

        def operate():
            speeds.append(fastest(rig, "left"))
            rig.operator.paused = 25 < len(speeds) < 125

        rig.on_tick = operate
        result = rig.cycle()
    assert result.status == "success"
    assert result.cell_seconds > 2.5
    assert speeds[24] > 0.5 > 0.01 > max(speeds[45:125])


def test_after_an_abort_a_cleanup_moves_nothing_and_the_hand_stays_closed(tmp_path):
    body = """
    finally:
      do: [{detect: {part: square-peg}}, {pick: {part: square-peg}}, {wait: 9}]
      cleanup: [{force-success: {park: {}}}, {force-success: {place: {part: square-peg, to: table}}}, {log: done}]
    """
    with rig_for(tmp_path, body) as rig:
        abort_once(rig, lambda: rig.times("wait", "running"))
        result = rig.cycle()
        assert (result.status, rig.said(), list(result.holders)) == ("aborted", ["done"], ["square-peg"])
        assert result.cell_seconds - rig.times("wait", "running")[0] < 0.2
        assert rig.service("simulator").body_in_world("square-peg")[2, 3] > 0.04


@pytest.mark.parametrize("cause", ["abort", "failure", "raise"])
@pytest.mark.thorough
def test_the_force_guard_is_off_however_an_insertion_ends(tmp_path, cause):
    body = f"""
    sequence:
      - for-each: {{items: $job.parts, as: $part, do: {{detect: {{part: $part}}}}}}
      - for-each:
          items: $job.steps
          as: $step
          do:
            - pick-for: {{step: $step}}
            - parallel: [{{insert: {{step: $step}}}}, {{probe: {{seconds: $after, result: {cause}}}}}]
    """
    with rig_for(
        tmp_path, body, "job: {type: assembly, default: square-peg}, after: {type: number, default: 0}"
    ) as rig:
        for after in (0.02, 2.0, 3.4):
            rig.controller.program.arguments["after"] = after
            abort_once(rig, lambda: rig.times("probe", "success"))
            result = rig.cycle()
            assert result.status == {"abort": "aborted", "failure": "failure", "raise": "fault"}[cause]
            assert not any(link.status.guarding or not link.still for link in rig.controller.devices.arms.values())
            assert list(result.holders) == ["peg"]
            assert not rig.controller.verdict().collisions


@pytest.mark.parametrize("cause", ["abort", "failure", "raise"])
def test_at_every_tick_of_a_guarded_stroke_the_guard_ends_and_the_cleanup_runs(tmp_path, cause):
    stroke = "{move: {arm: left, to: $goal, straight: true, speed: 12 mm/s}}"
    guarded = f"{{finally: {{do: {stroke}, cleanup: {{log: clean}}}}}}"
    body = f"parallel: [{guarded}, {{probe: {{seconds: $after, result: {cause}}}}}]"
    with rig_for(tmp_path, body, "goal: {type: pose, default: {}}, after: {type: number, default: 0}") as rig:
        arm, arguments = rig.controller.catalogue.config.arms["left"], rig.controller.program.arguments
        arguments["goal"] = shifted(arm.tcp_in_world(arm.home), (0, 0, -0.005))
        for tick in range(30):
            arguments["after"] = 0.02 * tick
            abort_once(rig, lambda: rig.times("probe", "success"))
            rig.cycle()
            assert (rig.said(), rig.link("left").status.guarding, rig.link("left").still) == (["clean"], False, True)


def test_a_run_after_an_abort_at_rest_starts_from_fresh_readings(tmp_path):
    with rig_for(tmp_path, f"sequence: [{{park: {{}}}}, {LEFT}, {{wait: 1}}]") as rig:
        abort_once(rig, lambda: rig.times("wait", "running"))
        assert [rig.cycle().status for _ in range(2)] == ["aborted", "aborted"]
