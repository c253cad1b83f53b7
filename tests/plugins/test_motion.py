from itertools import pairwise

import fcl
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from msgspec.structs import replace
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from cell.bus import wire
from cell.errors import TaskFailure
from cell.files.urdf import load_chain
from cell.geometry.bodies import Body
from cell.geometry.shapes import shape_mesh
from cell.geometry.surface import Surface
from cell.interfaces import MotionPlanner
from cell.model import Belief, Posture, Scene, make_pose
from cell.model.pose import shifted
from cell.model.robot import Shape
from cell.registry import Registry
from cell_motion.collision import kernel
from cell_motion.collision.checker import MARGIN, Checker
from cell_motion.collision.spheres import fit_spheres
from cell_motion.ik.kinematics import Kinematics
from cell_motion.motions import Motions, arm_models
from cell_motion.reach import ALL, BACK, REACHES, Reach
from cell_motion.service import RrtConnectPlanner, TransitionPlanner
from support import at_home, sample, write_cell

pytestmark = pytest.mark.slow
seeds = st.integers(0, 2**31)
DOWN = np.diag([1.0, -1, -1])


class Referee:
    """FCL on the URDF's own meshes, sharing nothing with the planner's models."""

    def __init__(self):
        self._models = {}

    def solid(self, key, mesh, pose):
        if key not in self._models:
            self._models[key] = model = fcl.BVHModel()
            built = mesh()
            model.beginModel(len(built.vertices), len(built.faces))
            model.addSubModel(built.vertices, built.faces)
            model.endModel()
        return fcl.CollisionObject(self._models[key], fcl.Transform(pose[:3, :3], pose[:3, 3]))

    def arm(self, arm, posture):
        poses = [arm.base_in_world @ pose for pose in arm.chain.link_poses(posture.joints)]
        placed = [(index, shape, poses[index]) for index, link in enumerate(arm.chain.links) for shape in link.shapes]
        tcp = arm.tcp_in_world(posture.joints)
        placed += [(len(poses) - 1, shape, tcp) for shape in (arm.gripper.body(), *arm.gripper.fingers(posture.width))]
        return [(index, self.shape(shape, pose)) for index, shape, pose in placed]

    def shape(self, shape, pose):
        key = (shape.kind, shape.file, shape.size.tobytes())
        return self.solid(key, lambda: shape_mesh(replace(shape, pose=np.eye(4))), pose @ shape.pose)

    def collides(self, config, scene, joints):
        arm = config.arms["left"]
        own = self.arm(arm, replace(scene.arms["left"], joints=joints))
        world = [solid for _, solid in self.arm(config.arms["right"], scene.arms["right"])]
        world += [self.shape(shape, np.eye(4)) for shape in config.fixed_shapes().values()]
        for belief in scene.parts.values():
            pose = arm.tcp_in_world(joints) @ belief.part_in_tcp if belief.holder else belief.part_in_world
            solid = self.solid(belief.part.mesh.digest, lambda belief=belief: belief.part.mesh, pose)
            own.append((6, solid)) if belief.holder else world.append(solid)
        pairs = [(a, b) for index, a in own if index for b in world]
        pairs += [(a, b) for i, a in own for j, b in own if j - i > 1]
        return any(fcl.collide(a, b) for a, b in pairs)


REFEREE = Referee()


def cluttered(config, random):
    def anywhere(low, high):
        return make_pose(random.uniform(low, high), Rotation.random(rng=random).as_matrix())

    bar = sample("l-bar")
    parts = {
        f"bar{n}": Belief(replace(bar, name=f"bar{n}"), anywhere((-0.3, -0.1, 0), (0.4, 0.6, 0.5))) for n in range(4)
    }
    parts["held"] = Belief(replace(bar, name="held"), np.eye(4), "left", anywhere([-0.02] * 3, [0.02] * 3))
    arms = {
        "left": Posture(config.arms["left"].home, random.uniform(0, 0.05)),
        "right": Posture(random.uniform(-3, 3, 6), 0.05),
    }
    return Scene(arms, parts)


@settings(max_examples=25)
@given(seeds)
def test_the_kernel_never_calls_free_what_fcl_calls_a_collision(config, seed):
    random = np.random.default_rng(seed)
    scene = cluttered(config, random)
    checker = Checker(config, arm_models(config), scene, "left")

    def hits(configurations):
        return kernel.which_collide(checker.setting, 0.0, configurations)

    tries = random.uniform(-1, 1, (400, 6)) * checker.model.kinematics.limits[1]
    free, blocked = tries[~hits(tries)][:20], tries[hits(tries)][:20]
    # Random configurations are rarely close calls, so walk each to the very edge of what is called free.
    edge, blocked = free.copy(), blocked[: len(free)]
    for _ in range(16):
        middle = (edge + blocked) / 2
        hit = hits(middle)[:, None]
        edge, blocked = np.where(hit, edge, middle), np.where(hit, middle, blocked)
    assert not any(REFEREE.collides(config, scene, joints) for joints in (*free, *edge))
    assert any(REFEREE.collides(config, scene, joints) for joints in tries)


@settings(max_examples=10)
@given(st.tuples(*[st.floats(0.002, 0.2)] * 3), st.sampled_from(["box", "cylinder", "sphere"]))
def test_spheres_enclose_the_whole_surface(size, kind):
    mesh = shape_mesh(Shape(kind, np.array(size), np.eye(4)))
    spheres, points = fit_spheres(mesh, 0.006).leaves, np.vstack([mesh.vertices, Surface(mesh).sample(3000, seed=5)[0]])
    assert (cdist(points, spheres[:, :3]) <= spheres[:, 3]).any(axis=1).all()


@given(seeds)
def test_ik_finds_every_branch_on_the_nearest_turn(config, seed):
    arm, joints = config.arms["left"], np.random.default_rng(seed).uniform(-1, 1, 6) * [6, 6, 3, 6, 6, 6]
    solutions = arm_models(config)["left"].kinematics.solve(arm.tcp_in_world(joints), joints)
    assert np.allclose(solutions[0], joints, atol=1e-5)
    assert len(solutions) in (2, 4, 6, 8)
    assert all(np.allclose(arm.tcp_in_world(each), arm.tcp_in_world(joints), atol=1e-8) for each in solutions)


def test_a_seven_joint_chain_with_a_slide_and_odd_axes_is_solved_and_planned(config, tmp_path):
    axes = ["1 0 0", "0 0 1", "0 1 0", "0 -1 0", "0 0 1", "0.6 0.8 0", "0 0 -1"]
    text = '<robot name="odd"><link name="l0"/>'
    for n, axis in enumerate(axes):
        kind, limit = ("revolute", 3) if n else ("prismatic", 0.2)
        text += f"""<link name="l{n + 1}"><collision><geometry><sphere radius="0.02"/></geometry></collision></link>
        <joint name="j{n}" type="{kind}"><parent link="l{n}"/><child link="l{n + 1}"/><origin xyz="0 0 0.1"/>
        <axis xyz="{axis}"/><limit lower="-{limit}" upper="{limit}" velocity="1" effort="9"/></joint>"""
    (tmp_path / "odd.urdf").write_text(text + "</robot>")
    arm = replace(config.arms["left"], chain=load_chain(tmp_path / "odd.urdf", "l7"), home=np.zeros(7))
    assert np.allclose(arm.chain.flange_in_base(np.r_[0.1, 0, np.pi / 2, 0, 0, 0, 0])[:3, 3], (0.5, 0, 0.3))
    target = make_pose((0.3, 0.4, 0.15), DOWN)
    assert len(Kinematics(arm).solve(target, arm.home))
    odd = replace(config, arms={"left": arm})
    assert np.allclose(arm.tcp_in_world(Motions(odd, at_home(odd), "left").to_pose(target).positions[-1]), target)


@pytest.mark.parametrize("y", [0.0, 0.05, 0.1])
def test_a_path_goes_round_a_wall_within_the_limits(config, y):
    wall = Shape("box", np.array([0.3, 0.02, 0.33]), make_pose((0.35, 0.25, 0.165)))
    walled, arm = replace(config, obstacles=config.obstacles | {"wall": wall}), config.arms["left"]
    scene, target = at_home(walled), make_pose((0.28, y, 0.08), DOWN)
    path = Motions(walled, scene, "left").to_pose(target)
    assert any(REFEREE.collides(walled, scene, each) for each in np.linspace(arm.home, path.positions[-1]))
    assert not any(REFEREE.collides(walled, scene, each) for each in path.positions[::4])
    assert np.allclose(arm.tcp_in_world(path.positions[-1]), target)
    speeds = arm.speed * np.array([joint.speed for joint in arm.chain.joints])
    assert (np.abs(np.diff(path.positions, axis=0)) / path.period <= 1.001 * speeds).all()
    assert np.abs(np.diff(path.positions, 2, axis=0)).max() / path.period**2 <= 1.01 * arm.acceleration


@pytest.mark.parametrize(("written", "jerk", "acceleration"), [({}, 400, 4), ({"jerk": "40 rad/s3"}, 40, 1.587)])
def test_a_path_keeps_the_cell_files_limit_on_jerk_from_rest_to_rest(tmp_path, written, jerk, acceleration):
    config = Registry().load_cell(write_cell(tmp_path, lambda cell: cell["arms"]["left"].update(written)))
    arm = config.arms["left"]
    assert (arm.jerk, arm.acceleration) == pytest.approx((jerk, acceleration), rel=1e-3)
    target = make_pose((0.28, 0.1, 0.08), DOWN)
    moved = Motions(config, at_home(config), "left").to_pose(target)
    at_rest = np.pad(moved.positions, ((3, 3), (0, 0)), "edge")
    assert 0.3 * jerk < np.abs(np.diff(at_rest, 3, axis=0)).max() / moved.period**3 <= jerk
    assert np.array_equal(moved.positions[0], arm.home)
    assert np.allclose(arm.tcp_in_world(moved.positions[-1]), target)


def test_a_line_is_straight_and_stops_short_of_the_table(config):
    arm, motions = config.arms["left"], Motions(config, at_home(config), "left")
    start = arm.tcp_in_world(arm.home)
    low = shifted(start, (0, 0, 0.012 - start[2, 3]))  # the fingertips 3 mm up: only FCL can allow this
    positions = motions.timed_line(motions.line(arm.home, low), 0.1)
    points = np.array([arm.tcp_in_world(joints)[:3, 3] for joints in positions])
    assert np.abs(points[:, :2] - start[:2, 3]).max() < 1e-6
    assert np.abs(np.diff(points[:, 2])).max() / 0.004 <= 0.1001
    with pytest.raises(TaskFailure, match="hit 'table'"):
        motions.line(arm.home, shifted(low, (0, 0, -0.004)))


nonsense = arrays.arrays(
    st.sampled_from(["<f8", "<i4"]), st.sampled_from([(), (0,), (6,), (900,), (4, 4), (4, 3), (2, 6)])
)


@settings(max_examples=300)
@given(st.sampled_from(["to_joints", "to_pose", "line"]), st.integers(0, 4), nonsense)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_well_formed_nonsense_gives_an_error_or_a_sound_path_and_never_a_crash(config, method, spoilt, junk):
    arm, mesh = config.arms["left"], sample("pin").mesh
    fields = [arm.home, mesh.vertices, mesh.faces, make_pose((0.3, 0, 0))]
    fields.append(arm.home if method == "to_joints" else arm.tcp_in_world(arm.home))
    fields[spoilt] = junk
    part = {"name": "pin", "mesh": {"vertices": fields[1], "faces": fields[2]}}
    scene = {"arms": {"left": Posture(fields[0], 0.05)}, "parts": {"pin": {"part": part, "part_in_world": fields[3]}}}
    frames = wire.pack(wire.Header(1, "call", 1), (scene, "left", fields[4], *([0.1, []] if method == "line" else [])))
    try:
        path = getattr(RrtConnectPlanner(config), method)(
            *wire.unpack_body(frames, wire.signatures(MotionPlanner)[method][0])
        )
    except Exception:  # the server turns any of these into an error reply
        return
    assert path.positions.shape[1] == 6
    assert np.isfinite(path.positions).all()


@pytest.mark.parametrize("method", ["own", "eaik", "numerical"])
def test_batched_ik_gives_only_true_solutions_and_misses_few(config, method):
    arm = config.arms["left"]
    kinematics, joints = Kinematics(arm), np.random.default_rng(0).uniform(-3, 3, (60, 6))
    if method != "own":
        kinematics._like_ur = None
    if method == "numerical":
        kinematics._closed_form = None
    poses = np.array([arm.tcp_in_world(each) for each in joints])
    found = kinematics.branches(poses)
    for pose, branches in zip(poses, found, strict=True):
        assert all(np.allclose(arm.tcp_in_world(each), pose, atol=1e-4) for each in branches if np.isfinite(each[0]))
    assert np.isfinite(found[..., 0]).any(axis=1).mean() > 0.9
    if method != "numerical":
        assert np.nanmin(np.abs(np.sin((found - joints[:, None]) / 2)).max(axis=2), axis=1).max() < 1e-4


@settings(max_examples=20)
@given(seeds)
def test_an_edge_that_is_proven_is_clear_all_along(config, seed):
    random = np.random.default_rng(seed)
    setting = Checker(config, arm_models(config), cluttered(config, random), "left").setting
    tries = config.arms["left"].home + random.uniform(-1.5, 1.5, (60, 6))
    for edge in pairwise(tries[~kernel.which_collide(setting, MARGIN, tries)]):
        dense = np.linspace(*edge, 2000)
        if kernel.path_is_free(setting, MARGIN, np.array(edge)):
            assert not kernel.which_collide(setting, 0.0, dense).any()
        else:
            assert kernel.which_collide(setting, 1.5 * MARGIN, dense).any()


def test_transition_rrt_keeps_further_from_a_post_and_neither_planner_stops_at_a_corner(config):
    wall = Shape("box", np.array([0.04, 0.04, 0.4]), make_pose((0.33, 0.27, 0.2)))
    walled, arm = replace(config, obstacles=config.obstacles | {"wall": wall}), config.arms["left"]
    scene, target, gaps = at_home(walled), make_pose((0.2, -0.05, 0.12), DOWN), []
    for planner in (RrtConnectPlanner, TransitionPlanner):
        path = planner(walled).to_pose(scene, "left", target)
        bodies = (REFEREE.arm(arm, Posture(joints, 0.05)) for joints in path.positions[::20])
        gaps.append(min(fcl.distance(body, REFEREE.shape(wall, np.eye(4))) for each in bodies for _, body in each))
        assert np.linalg.norm(np.diff(path.positions, axis=0), axis=1)[20:-20].min() / path.period > 0.1
        assert np.abs(np.diff(path.positions, 2, axis=0)).max() / path.period**2 <= 1.01 * arm.acceleration
    assert gaps[1] > gaps[0] + 0.015


@settings(max_examples=200)
@given(seeds, st.sampled_from([0.0, 0.003]))
def test_culling_by_boxes_hides_no_contact(seed, clearance):
    random, bodies, referee = np.random.default_rng(seed), [], []
    for kind in random.choice(["box", "cylinder"], 2):
        size, pose = random.uniform(0.005, 0.1, 3), make_pose(random.uniform(-0.04, 0.04, 3))
        pose[:3, :3] = Rotation.random(rng=random).as_matrix()
        bodies.append(Body.of_shape("", Shape(kind, size, np.eye(4))).move(pose))
        solid = fcl.Box(*size) if kind == "box" else fcl.Cylinder(size[0] / 2, size[2])
        referee.append(fcl.CollisionObject(solid, fcl.Transform(pose[:3, :3], pose[:3, 3])))
    expected = fcl.collide(*referee) or (clearance and fcl.distance(*referee) < clearance)
    assert bodies[0].meets(bodies[1], clearance) == bool(expected)


def test_recalled_reach_is_what_a_survey_finds_whatever_was_asked_before(config):
    reach, random = Reach(config, arm_models(config)["left"]), np.random.default_rng(0)
    turns = Rotation.random(300, rng=random).as_matrix()
    poses = np.array([make_pose(random.uniform((0.1, 0, 0.05), 0.4), turn) for turn in turns])
    for count, wanted in ((0, ALL), (100, ALL), (500, REACHES | BACK), (500, ALL)):
        some = poses[random.integers(300, size=count)]
        (flags, seconds), fresh = reach.recall(some, 0.05, 0.05, wanted), reach.survey(some, 0.05, 0.05, wanted)
        assert flags.tolist() == fresh[0].tolist()
        assert seconds == pytest.approx(fresh[1], abs=1e-3)
    assert 0 < (flags == ALL).mean() < 1
