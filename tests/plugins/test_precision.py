"""Fixing a pose by grasps: the estimate alone, and then whole runs by the simulator's truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import solid_of
from cell.model import invert, make_pose
from cell.model.covariance import PoseCovariance
from cell.model.pose import frame_with_z, transform_points, unit
from cell_precision import pose_estimate
from cell_precision.flat_grasps import flats_of
from cell_precision.grasp_sequence import orders
from cell_precision.nodes import open_directions
from support import sample, write_cell
from support.rig import rig_for
from support.trouble import shove, when

ROUGH = PoseCovariance(np.zeros(3), np.diag(np.repeat([3e-3, 0.02], 3) ** 2))
PAD = np.array([(0, 1, 0), (0, 0, 1), (0, -1, 0), (0, 0, -1)]) * 0.008
NEAR = {"near": "{xyz: [0.22, -0.06, 0], rpy: [90 deg, 0, 90 deg]}", "above": "12.5 mm"}


def grasp_along(direction, where):
    return make_pose(where, frame_with_z(unit(np.array(direction, float)))[:, [2, 0, 1]])


def after_grasps(grasps, error):
    """The true part is at the origin. Each hand conforms to it, and the belief begins `error` off."""
    believed, spread = ROUGH.motion(error), ROUGH
    for tcp in grasps:
        part_in_tcp, spread = pose_estimate.fit("part", invert(tcp) @ believed, spread, transform_points(tcp, PAD), 0)
        believed = tcp @ part_in_tcp
    return believed, spread


@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6), st.floats(-0.7, 0.7))
def test_three_planes_give_the_pose_even_where_they_are_not_square(shares, slant):
    grasps = [grasp_along((1, 0, 0), (0, 0.04, 0)), grasp_along((slant, 1, 0), (0.03, 0, 0))]
    grasps.append(grasp_along((0, slant, 1), (-0.02, 0, 0)))
    believed, spread = after_grasps(grasps, np.array(shares) * np.repeat([3e-3, 0.015], 3))
    assert np.linalg.norm(believed[:3, 3]) < 1e-4
    assert np.allclose(believed[:3, :3], np.eye(3), atol=1e-3)
    assert spread.shifts()[1].max() < 0.35e-3


def test_two_planes_leave_the_third_direction_open_and_say_so():
    grasps = [grasp_along((1, 0, 0), (0, 0, 0)), grasp_along((0, 1, 0), (0, 0, 0))]
    believed, spread = after_grasps(grasps, np.array([1e-3, 1e-3, 2e-3, 0, 0, 0]))
    assert np.allclose(believed[:3, 3], (0, 0, 2e-3), atol=1e-5)
    assert open_directions(spread) == ["along z (9.0 mm)"]


def test_a_grasp_that_contradicts_the_last_is_a_failure():
    tcp = grasp_along((1, 0, 0), (0, 0, 0))
    spread = after_grasps([tcp], np.zeros(6))[1]
    arguments = "part", invert(tcp) @ make_pose((1e-3, 0, 0)), spread, transform_points(tcp, PAD)
    with pytest.raises(TaskFailure, match=r"has slipped.* 1\.0 mm"):
        pose_estimate.fit(*arguments, np.zeros((6, 6)))
    assert abs(pose_estimate.fit(*arguments, 0.5e-3**2 * np.eye(6))[0][0, 3]) < 1e-3  # the arms may differ so much


def test_the_squarest_directions_come_first_and_coplanar_ones_never():
    directions = unit(np.array([(1.0, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)]))
    sets = [frozenset(each) for each in orders(directions, 3)]
    assert sets[0] == {0, 2, 3}
    assert {0, 1, 2} not in sets


def test_the_l_bar_has_three_closing_directions(config):
    directions = flats_of(sample("l-bar"), config.arms["left"].tool).directions
    assert np.allclose(np.abs(directions).sum(axis=0), 1, atol=1e-6)
    assert len(directions) == 3


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with rig_for(tmp_path_factory.mktemp("rig"), "eliminate-uncertainty", settings=NEAR) as running:
        yield running


@pytest.mark.slow
@pytest.mark.thorough
def test_with_no_camera_the_l_bar_ends_held_and_known(rig):
    ideal = replace(rig.controller.layout, seed=1, world="ideal")
    result, verdict = rig.cycle(1, "upright", ideal), rig.controller.verdict()
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    assert (result.outputs["uncertain"], list(result.holders), list(result.covariances)) == ("none", *[["l-bar"]] * 2)
    assert verdict.errors["l-bar"]["position"] < 0.2e-3
    assert verdict.errors["l-bar"]["angle"] < np.radians(0.2)
    assert not rig.times("detect", "running")


@pytest.mark.slow
@pytest.mark.thorough
def test_the_stated_covariance_covers_an_arm_that_is_mounted_off(tmp_path):
    def misalign(cell):
        for arm in cell["arms"].values():
            arm["driver"] = {"use": "sim", "offset": "0.5 mm", "tilt": "0.1 deg"}

    with rig_for(tmp_path, "eliminate-uncertainty", cell=write_cell(tmp_path, misalign, services={})) as rig:
        result, verdict = rig.cycle(1, "any"), rig.controller.verdict()
    assert (result.error, verdict.reasons) == (None, [])
    stated = 3 * np.sqrt(np.linalg.eigvalsh(np.array(result.covariances["l-bar"])[:3, :3])[-1])
    assert 0.5e-3 < verdict.errors["l-bar"]["position"] < stated < 1.5e-3


@pytest.mark.slow
def test_a_part_that_is_not_there_is_a_failure(rig):
    when(rig, "fix-pose", "running", shove("l-bar", 0, 0.5, 0))
    assert "closed on nothing" in rig.cycle(1).cause


@pytest.mark.slow
def test_an_abort_while_a_hand_conforms_leaves_no_arm_giving_way(rig):
    def abort_once_it_gives_way():
        if any(rig.link(arm).status.load is not None and rig.link(arm).status.guarding for arm in ("left", "right")):
            rig.on_tick = lambda: None
            rig.operator.abort("test")

    rig.on_tick = abort_once_it_gives_way
    assert rig.cycle(1).status == "aborted"
    assert not any(rig.service(arm).moving for arm in ("left", "right"))


@pytest.mark.slow
@pytest.mark.thorough
def test_of_a_round_part_the_turn_about_its_axis_is_not_asked_for(tmp_path):
    with rig_for(tmp_path, "eliminate-uncertainty", settings={"part": "{mesh: round-peg, unit: mm}"}) as rig:
        result, verdict = rig.cycle(1), rig.controller.verdict()
    assert (result.error, verdict.reasons, verdict.collisions) == (None, [], [])
    assert "about z" not in result.outputs["uncertain"]


@pytest.mark.slow
def test_square_up_leaves_to_the_search_only_what_that_can_absorb(tmp_path):
    def left_open(search):
        squeeze = f"{{square-up: {{part: $step.base, for: $step, search: {search}}}}}"
        tree = f"sequence: [detect: {{part: $job.base}}, for-each: {{items: $job.steps, as: $step, do: {squeeze}}}]"
        with rig_for(tmp_path, tree, "job: {type: assembly, default: tight-square-peg}") as rig:
            assert rig.cycle().error is None
            return rig.controller.world.spreads["socket"].shifts()[1][-1]

    assert left_open("3 mm") > left_open("1 mm") + 0.5e-3


@pytest.mark.slow
def test_fingers_that_set_a_base_down_have_squared_it_up(tmp_path):
    squeeze = "{square-up: {part: $step.base, for: $step, move: false}}"
    each, look = f"for-each: {{items: $job.steps, as: $step, do: {squeeze}}}", "detect: {part: $job.base}"
    move = "pick: {part: $job.base}, place: {part: $job.base, to: table}, park: {}"
    tree = f"sequence: [{look}, invert: {{{each}}}, {move}, {look}, {each}]"
    with rig_for(tmp_path, tree, "job: {type: assembly, default: tight-square-peg}") as rig:
        assert rig.cycle().error is None
        world, truth = rig.controller.world, rig.service("simulator").body_in_world("socket")
        belief, (axes, bounds) = world.beliefs["socket"], world.spreads["socket"].shifts()
        nearest = solid_of(belief.part.mesh).symmetry.nearest(truth, belief.part_in_world)
        error = transform_points(invert(belief.part_in_world) @ nearest, belief.part.mesh.centroid)
        closing = world.instances["socket"].release.gauging.tcp_in_part[:3, 0]
        assert (np.abs(axes @ (error - belief.part.mesh.centroid)) < bounds).all()
        assert world.spreads["socket"].bound(belief.part.mesh.centroid, closing) < bounds[-1]
