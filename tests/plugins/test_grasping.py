import numpy as np
import pytest
import trimesh
from msgspec.structs import replace

from cell.errors import TaskFailure
from cell.geometry.solid import solid_of
from cell.model import Belief, Mesh, Part, Posture, Scene, invert, make_pose
from cell_grasping.antipodal import find_grasps
from cell_grasping.interface import Destination
from cell_grasping.service import Planner
from cell_motion.service import Planner as MotionPlanner
from support import at_home, sample

pytestmark = pytest.mark.slow


def lying(config, part, xyz):
    return at_home(config, {part.name: Belief(part, make_pose(xyz))})


@pytest.mark.parametrize("name", ["l-bar", "round-peg", "holder"])
def test_both_pads_meet_the_part_at_the_stated_width(config, name):
    part = sample(name)
    grasps = find_grasps(part, config.arms["left"].gripper)
    assert len(grasps) > 100
    poses, widths = np.array([each.tcp_in_part for each in grasps]), np.array([each.width for each in grasps])
    along_pad = poses[:, None, :3, 3] + np.linspace(-0.009, 0.009, 7)[:, None] * poses[:, None, :3, 2]
    for side in (1, -1):
        outward = side * poses[:, None, :3, 0]
        starts = along_pad + outward * (widths[:, None, None] / 2 + 1e-3)
        assert np.allclose(solid_of(part.mesh).surface.cast(starts, -outward)[0].min(axis=1), 1e-3, atol=4e-4)


def test_a_part_too_large_or_too_heavy_has_no_grasp(config):
    ball = trimesh.creation.icosphere(2, 0.04)
    for part in (
        Part("ball", Mesh(np.array(ball.vertices), np.array(ball.faces, np.int32))),
        replace(sample("pin"), mass=20),
    ):
        with pytest.raises(TaskFailure, match="no grasp fits"):
            Planner(config).plan_pick(lying(config, part, (0.25, 0, 0.04)), part.name, ["left", "right"], None)


def test_out_of_reach_and_regrasp_are_told_apart(config):
    socket = sample("round-socket")
    with pytest.raises(TaskFailure, match="unreachable"):
        Planner(config).plan_pick(lying(config, sample("pin"), (0.68, 0, 0)), "pin", ["left"], None)
    flipped = Destination(
        [make_pose((0.25, 0.1, 0.028), np.diag([1, -1, -1]))], np.array([0, 0, -1.0]), 0, ["table"], "there"
    )
    small = replace(socket, mesh=Mesh(socket.mesh.vertices * (0.8, 0.8, 1), socket.mesh.faces))
    with pytest.raises(TaskFailure, match="a regrasp is needed"):
        Planner(config).plan_pick(lying(config, small, (0.25, 0, 0)), socket.name, ["left"], flipped)


def test_contact_with_the_table_and_a_neighbour_is_allowed_for_the_lift_only(config):
    peg, plate = sample("square-peg"), sample("plate")
    parts = {"square-peg": Belief(peg, make_pose((0.25, 0.1, 0))), "plate": Belief(plate, make_pose((0.2949, 0.1, 0)))}
    plan = Planner(config).plan_pick(at_home(config, parts), "square-peg", ["left"], None)
    assert sorted(plan.touching) == ["plate", "table"]

    planner, gripped = MotionPlanner(config), parts["square-peg"].part_in_world @ plan.grasp.tcp_in_part
    above = at_home(config).arms | {"left": Posture(plan.transit.positions[-1], plan.grasp.opening)}
    joints = planner.line(Scene(above, parts), "left", gripped, 0.1, []).positions[-1]
    held = replace(parts["square-peg"], holder="left", part_in_tcp=invert(plan.grasp.tcp_in_part))
    holding = Scene(above | {"left": Posture(joints, plan.grasp.width)}, parts | {"square-peg": held})
    assert planner.line(holding, "left", plan.lifted_tcp_in_world, 0.1, plan.touching).duration > 0
    with pytest.raises(TaskFailure, match="would hit"):
        planner.line(holding, "left", plan.lifted_tcp_in_world, 0.1, [])
