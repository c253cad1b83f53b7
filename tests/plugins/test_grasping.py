import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from PIL import Image
from scipy.spatial.transform import Rotation

from cell.errors import TaskFailure
from cell.files.storage import shipped
from cell.geometry.bodies import Body
from cell.geometry.solid import solid_of
from cell.interfaces.grasping import Destination
from cell.model import Belief, Mesh, Part, Placement, Posture, Scene, invert, make_pose
from cell.model.grasps import Grasps
from cell.model.pose import rotation_about, transform_points
from cell.model.robot import Shape
from cell_grasping.service import PickPlacePlanner
from cell_grasping.synthesis import find_grasps
from cell_motion.service import RrtConnectPlanner as MotionPlanner
from cell_parallel.box_queries import TOP, probe, scratch, tree_of
from cell_parallel.facets import find_facets
from grasp_checks import Bench, unsound_grasps
from support import at_home, cell_json, sample
from support.rig import registry

pytestmark = pytest.mark.slow


def lying(config, part, xyz):
    return at_home(config, {part.name: Belief(part, make_pose(xyz))})


def shapes():
    """Flat, curved, hollow, thin and rough parts."""
    sheet = trimesh.creation.box((0.08, 0.05, 0.001)).union(trimesh.creation.box((0.001, 0.05, 0.04)))
    rough = trimesh.creation.box((0.03, 0.05, 0.07)).subdivide_to_size(0.003)
    rough.vertices += np.random.default_rng(0).normal(0, 1e-4, rough.vertices.shape)
    made = {
        "tube": trimesh.creation.annulus(0.028, 0.03, 0.04),
        "ball": trimesh.creation.icosphere(3, 0.015),
        "sheet": sheet,
        "scan": trimesh.Trimesh(rough.vertices, rough.faces[20:]),
    }
    parts = [Part(name, Mesh(np.array(each.vertices), np.array(each.faces, np.int32))) for name, each in made.items()]
    return [*parts, sample("l-bar"), sample("round-peg")]


@pytest.mark.parametrize("gripper", ["2f-85", "hand-e"])
@pytest.mark.parametrize("part", shapes(), ids=lambda part: part.name)
def test_an_independent_check_finds_every_grasp_sound(part, gripper):
    gripper = registry().load_tool(shipped("configs/grippers")[gripper]).tool
    grasps = find_grasps(part, gripper)
    assert len(grasps) > 50
    assert (np.diff(grasps.qualities) <= 0).all()
    assert unsound_grasps(part, gripper.jaws, grasps[:: len(grasps) // 150 + 1]) == []


def test_that_check_sees_a_width_that_is_off_either_way(config):
    part, gripper = sample("l-bar"), config.arms["left"].tool
    some = find_grasps(part, gripper)[:5]
    for error in (-1e-3, 2e-3):
        wrong = Grasps(some.poses, some.widths + error, some.openings, some.qualities)
        assert unsound_grasps(part, gripper.jaws, wrong) == [0, 1, 2, 3, 4]


@pytest.mark.thorough
def test_grasps_hold_through_a_shake_and_faces_stay_put(config):
    random, gripper = np.random.default_rng(0), config.arms["left"].tool
    for part in (sample("l-bar"), sample("round-peg")):
        grasps, bench = find_grasps(part, gripper), Bench(config, part)
        assert all(bench.holds(grasps.one(index), random) for index in random.integers(len(grasps), size=4))
        assert all(map(bench.stays_put, solid_of(part.mesh).placements))
    assert not Bench(config, replace(part, mass=12.0)).holds(grasps.one(0), random)
    assert not bench.stays_put(Placement(make_pose((0, 0, 0.008), rotation_about((1, 0, 0), 0.7)), 1, 1))


def test_a_heavy_part_is_held_only_near_its_centre_of_mass(config):
    def longest_lever(part):
        poses = find_grasps(part, config.arms["left"].tool).poses
        offsets = solid_of(part.mesh).center_of_mass - poses[:, :3, 3]
        return np.linalg.norm(np.cross(offsets, poses[:, :3, 0]), axis=1).max()

    assert longest_lever(replace(sample("l-bar"), mass=1.2)) < 0.04 < 0.07 < longest_lever(sample("l-bar"))


def test_facets_overlap_on_a_round_side_and_not_on_a_flat_one():
    surface = solid_of(sample("round-peg").mesh).surface
    counts = (find_facets(surface).members >= 0).sum(axis=1)
    assert (counts[np.abs(surface.normals[:, 2]) < 1e-6] >= 2).all()
    assert (counts[np.abs(surface.normals[:, 2]) > 0.999] == 1).all()


@settings(max_examples=60)
@given(st.integers(0, 10_000))
def test_clipping_agrees_with_fcl_and_with_samples(seed):
    random, mesh = np.random.default_rng(seed), sample("holder").mesh
    frame = make_pose(random.uniform(-0.03, 0.04, 3), Rotation.random(rng=random).as_matrix())
    size, found = random.uniform(0.002, 0.04, 3), np.zeros(6)
    met = probe(tree_of(mesh), frame, np.r_[-size, size] / 2, 0.0, TOP, found, scratch())
    assert met == Body.of_mesh("", mesh).meets(Body.of_shape("", Shape("box", size, frame)))
    points = transform_points(invert(frame), solid_of(mesh).surface.sample(3000)[0])
    assert (points[(np.abs(points) < size / 2).all(axis=1), 0] < found[3] + 2e-5).all()


@pytest.mark.thorough
def test_the_commands_report_and_draw(tmp_path):
    grasps = cell_json("grasps", "plate", "--gripper", "2f-85", "--plot", tmp_path / "grasps.png")["grasps"]
    assert max(each["width"] for each in grasps) == pytest.approx(0.07, abs=1e-4)
    faces = cell_json("placements", "round-peg", "--plot", tmp_path / "faces.png")["placements"]
    assert [each["rolls"] for each in faces] == [True, False]
    for name in ("grasps.png", "faces.png"):
        red, _, blue = np.array(Image.open(tmp_path / name).convert("RGB"), int).T
        assert (red - blue > 60).sum() > 5000
    assert cell_json("grasps", "{mesh: pin, mass: 50 kg}", code=1)["grasps"] == []
    assert "ends in .png" in cell_json("placements", "pin", "--plot", "faces.jpg", code=2)["error"]


def test_a_part_too_large_or_too_heavy_has_no_grasp(config):
    ball = trimesh.creation.icosphere(2, 0.04)
    for part in (
        Part("ball", Mesh(np.array(ball.vertices), np.array(ball.faces, np.int32))),
        replace(sample("pin"), mass=20),
    ):
        with pytest.raises(TaskFailure, match="no grasp fits"):
            PickPlacePlanner(config).plan_pick(
                lying(config, part, (0.25, 0, 0.04)), part.name, ["left", "right"], None, ""
            )


def test_out_of_reach_and_regrasp_are_told_apart(config):
    socket = sample("round-socket")
    with pytest.raises(TaskFailure, match="unreachable"):
        PickPlacePlanner(config).plan_pick(lying(config, sample("pin"), (0.68, 0, 0)), "pin", ["left"], None, "")
    flipped = Destination(
        [make_pose((0.25, 0.1, 0.028), np.diag([1, -1, -1]))], np.array([0, 0, -1.0]), 0, ["table"], "there"
    )
    small = replace(socket, mesh=Mesh(socket.mesh.vertices * (0.8, 0.8, 1), socket.mesh.faces))
    with pytest.raises(TaskFailure, match="a regrasp is needed"):
        PickPlacePlanner(config).plan_pick(lying(config, small, (0.25, 0, 0)), socket.name, ["left"], flipped, "")


def test_contact_with_the_table_and_a_neighbour_is_allowed_for_the_lift_only(config):
    peg, plate = sample("square-peg"), sample("plate")
    parts = {"square-peg": Belief(peg, make_pose((0.25, 0.1, 0))), "plate": Belief(plate, make_pose((0.2949, 0.1, 0)))}
    plan = PickPlacePlanner(config).plan_pick(at_home(config, parts), "square-peg", ["left"], None, "")
    assert sorted(plan.touching) == ["plate", "table"]

    planner, gripped = MotionPlanner(config), parts["square-peg"].part_in_world @ plan.grasp.tcp_in_part
    above = at_home(config).arms | {"left": Posture(plan.transit.positions[-1], plan.grasp.opening)}
    joints = planner.line(Scene(above, parts), "left", gripped, 0.1, []).positions[-1]
    held = replace(parts["square-peg"], holder="left", part_in_tcp=invert(plan.grasp.tcp_in_part))
    holding = Scene(above | {"left": Posture(joints, plan.grasp.width)}, parts | {"square-peg": held})
    assert planner.line(holding, "left", plan.lifted_tcp_in_world, 0.1, plan.touching).duration > 0
    with pytest.raises(TaskFailure, match="would hit"):
        planner.line(holding, "left", plan.lifted_tcp_in_world, 0.1, [])
