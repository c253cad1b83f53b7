"""Moves that run into each other, and arms that stay near."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from cell.control.guard import ForceGuard
from cell.errors import Blocked, TaskFailure
from cell.interfaces.routing import Line
from cell.model import Scene, make_pose
from cell.model.motion import FREE_FORCE
from cell.model.pose import shifted
from cell.model.scene import Sweep
from cell_motion.collision.checker import Checker
from cell_motion.motions import Motions, arm_models
from cell_motion.paths.time_parameterization import PERIOD
from cell_motion.service import Routes, RrtConnectPlanner
from cell_vision import SOME
from support import at_home, write_cell
from support.rig import rig_for

DOWN = np.diag([1.0, -1, -1])
TWO_TURNS = "[{regrasp: {part: l-bar, goal: 1}}, {reorient: {part: l-bar, goal: 0}}]"


def standing(config, arm, *xyz):
    scene = at_home(config)
    motions, (x, y) = Motions(config, scene, arm), xyz[:2] - config.arms[arm].base_in_world[:2, 3]
    facing = np.r_[np.arctan2(y, x) + np.pi * (arm == "right"), config.arms[arm].home[1:]]
    found = motions.kinematics.solve(make_pose(xyz, DOWN), facing)
    joints = min(found, key=lambda joints: np.abs(joints - facing)[:5].max())
    return Scene(scene.arms | {arm: replace(scene.arms[arm], joints=joints)})


@pytest.mark.parametrize("seed", range(6))
def test_a_route_is_quicker_than_its_parts_and_keeps_every_limit(config, seed):
    arm, random = config.arms["left"], np.random.default_rng(seed)
    start, above = random.uniform(-0.02, 0.02, (2, 3)) + np.array([(0.25, 0, 0.06), (0.3, 0.24, 0.14)])
    scene, before = standing(config, "left", *start), standing(config, "left", *above).arms["left"].joints
    out = Line(shifted(make_pose(start, DOWN), (0, 0, 0.06)), 0.25, 20)
    into = Line(shifted(make_pose(above, DOWN), (0, 0, -0.08)), 0.25, 14, [], 0.03, 0.05)
    route = Routes(config).route(scene, "left", out, before, into, 0.03)
    path, apart = route.path.positions, 0.0
    for step in ((out, None, None), (None, before, None), (None, None, into)):
        alone = Routes(config).route(scene, "left", *step, None).path
        scene, apart = (
            Scene(scene.arms | {"left": replace(scene.arms["left"], joints=alone.positions[-1])}),
            apart + alone.duration,
        )
    assert route.path.duration < apart - 0.1
    assert np.abs(np.diff(path, 2, axis=0)).max() / PERIOD**2 < 1.1 * arm.acceleration
    assert np.abs(np.diff(path, 3, axis=0)).max() / PERIOD**3 <= arm.jerk
    tcps = np.array([arm.tcp_in_world(joints)[:3, 3] for joints in path])
    last = tcps[round(route.entering / PERIOD) :]
    assert np.abs(last[:, :2] - above[:2]).max() < 1e-4
    assert last[-1] == pytest.approx(into.tcp_in_world[:3, 3], abs=1e-6)
    assert -np.diff(last[last[:, 2] < last[-1, 2] + 0.03, 2]).min() / PERIOD < 0.051
    assert [force for _, force in route.limits] == [20, FREE_FORCE, 14]
    assert route.opening[2] < route.entering
    assert Checker(config, arm_models(config), at_home(config), "left").obstruction(path[::5]) is None


def test_a_tighter_force_limit_counts_from_the_force_at_that_time():
    guard, wrench = ForceGuard(40, 0.002), np.zeros(6)
    assert not any(guard.exceeded(wrench + (0, 0, 15, 0, 0, 0) * np.array(step > 30)) for step in range(100))
    guard.change_limit(10)
    assert not any(guard.exceeded(np.array([0, 0, 22.0, 0, 0, 0])) for _ in range(50))
    assert any(guard.exceeded(np.array([0, 0, 27.0, 0, 0, 0])) for _ in range(50))


def test_no_part_of_a_long_sweep_is_lost_among_the_obstacles(config):
    goal = standing(config, "right", 0.25, 0.02, 0.1).arms["right"].joints
    scene, path = at_home(config), RrtConnectPlanner(config).to_joints(at_home(config), "right", goal).positions
    swept = Scene(scene.arms | {"right": replace(scene.arms["right"], sweep=Sweep(path))})
    home = config.arms["left"].home
    tries = home + np.random.default_rng(0).uniform(-2, 1, (3000, 6)) * (1, 0.4, 0.4, 1, 1, 1)

    def close(scene):
        return Checker(config, arm_models(config), scene, "left").too_close(tries)

    stills = [Scene(scene.arms | {"right": replace(scene.arms["right"], joints=joints)}) for joints in path[::20]]
    ever = np.any([close(each) for each in stills], axis=0)
    assert (ever & ~close(scene)).sum() > 20
    assert close(swept)[ever].all()


def test_an_arm_goes_only_as_far_as_uncovers_the_table(config):
    router, views, scene = Routes(config), [("overhead", "table")], standing(config, "left", 0.25, 0, 0.1)
    joints, start = router.out_of_view(scene, "left", None, views), scene.arms["left"].joints
    assert 0 < np.abs(joints - start).max() < 0.8 * np.abs(config.arms["left"].home - start).max()
    aside = Scene(scene.arms | {"left": replace(scene.arms["left"], joints=joints)})
    assert router.out_of_view(aside, "left", None, views) is None


@pytest.mark.slow
def test_looks_share_their_frames_although_an_arm_has_only_just_stopped(tmp_path):
    away = "{move: {arm: left, to: {xyz: [0.1, 0.35, 0.2], rpy: [180 deg, 0, 0]}}}"
    with rig_for(
        tmp_path, f"stay-near: [{away}, force-success: {{is-stocked: aside}}, force-success: {{is-stocked: aside}}]"
    ) as rig:
        frames = []
        rig.controller.listeners.append(lambda event: event.kind == "image" and frames.append(event.time))
        assert rig.cycle().error is None
    assert len(frames) == SOME


@pytest.mark.slow
@pytest.mark.thorough
def test_staying_near_saves_time_and_a_park_outside_it_goes_home(tmp_path):
    seconds = []
    for body in (f"sequence: {TWO_TURNS}", f"sequence: [{{stay-near: {TWO_TURNS}}}, {{park: {{}}}}]"):
        with rig_for(tmp_path, body) as rig:
            result, verdict = rig.cycle(1), rig.controller.verdict()
            assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
            assert sum("puts down" in text for text in rig.said()) == 2
            for name, arm in rig.controller.catalogue.config.arms.items():
                assert rig.link(name).status.state.joints == pytest.approx(arm.home, abs=2e-3)
        assert 0 < result.waiting_seconds < result.planning_seconds + 1
        seconds.append(result.cell_seconds)
    assert seconds[1] < seconds[0] - 1


@pytest.mark.slow
def test_an_arm_waits_above_a_part_for_fingers_that_open_late(tmp_path):
    with rig_for(tmp_path, "sequence: [{detect: {part: square-peg}}, {pick: {part: square-peg, arm: left}}]") as rig:
        driver, heights = rig.service("left-gripper")._driver, []
        move = driver.move
        driver.move = lambda width, force, speed: move(width, force, speed / 18 if width else speed)

        def note():
            if (
                rig.controller.devices.hands["left"].state.moving
                and not rig.controller.devices.hands["left"].closing_on
            ):
                heights.append(rig.link("left").tcp_in_world[2, 3])

        rig.on_tick = note
        assert rig.cycle(1).error is None
    assert len(heights) * 0.02 > 2
    assert min(heights) > 0.04


@pytest.mark.slow
def test_a_planner_that_the_cell_file_chooses_plans_the_free_motions(tmp_path):
    cell = write_cell(tmp_path, services={"planner": {"use": "rrt-connect"}})
    with rig_for(tmp_path, "sequence: [{detect: {part: square-peg}}, {pick: {part: square-peg}}]", cell=cell) as rig:
        planner, goals = rig.service("planner"), []
        plan = planner.to_joints
        planner.to_joints = lambda *arguments: goals.append(arguments[2]) or plan(*arguments)
        assert rig.cycle(1).error is None
    assert len(goals) == 1


def test_only_an_arm_that_can_wait_for_a_passing_one_searches_briefly(config):
    def tries(passing, can_wait):
        scene, asked = at_home(config), []
        right = replace(scene.arms["right"], sweep=Sweep(scene.arms["right"].joints[None]) if passing else None)

        def hopeless(*arguments):
            asked.append(arguments[-1])
            return np.empty((0, 6))

        motions = Motions(config, Scene(scene.arms | {"right": right}), "left", hopeless)
        with pytest.raises(TaskFailure, match="no collision-free path") as caught:
            motions.legs(motions.start, motions.start[None] + 0.1, can_wait)
        assert isinstance(caught.value, Blocked) == passing
        return asked[0]

    assert 10 * tries(True, True) < tries(True, False) == tries(False, True)


def test_a_line_is_not_planned_ahead_with_a_half_turn_that_could_go_either_way(config):
    motions = Motions(config, standing(config, "left", 0.3, 0.2, 0.15), "left")
    here, sense = motions.arm.tcp_in_world(motions.start), -np.sign(motions.start[-1]) or 1

    def turned(degrees):
        return here @ make_pose((0, 0, 0), Rotation.from_euler("z", sense * degrees, degrees=True).as_matrix())

    assert np.allclose(motions.arm.tcp_in_world(motions.line(motions.start, turned(170))[-1]), turned(170), atol=1e-5)
    assert len(motions.line(motions.start, turned(179), now=True)) > 179
    with pytest.raises(TaskFailure, match="rotate either way"):
        motions.line(motions.start, turned(179))
