import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

import detection
from cell.errors import Absent, TaskFailure
from cell.files.mesh import read_part_mesh
from cell.geometry.ray_caster import render
from cell.geometry.solid import solid_of
from cell.interfaces import DeviceContext
from cell.interfaces.services import Layout, Prop
from cell.model import Belief, Mesh, Part, make_pose
from cell.model.pose import rotation_about, shifted, spun, turn_about
from cell_motion.ik.kinematics import Kinematics
from cell_sim.camera import SimCamera
from cell_sim.scoring import pose_error
from cell_sim.simulation import Simulation
from cell_vision.image_detection import detect_all
from cell_vision.part_model import shape_of
from cell_vision.raster import rendered
from cell_vision.service import DepthDetector
from scenes import Scenes
from support import DATA, at_home, needs_data, sample
from support.fits import block, to_trimesh
from support.rig import rig_for

pytestmark = pytest.mark.slow
DOWN = np.array([[0, -1.0, 0], [-1, 0, 0], [0, 0, -1]])


@pytest.fixture(scope="module")
def look(config):
    world = Simulation(config)
    camera = SimCamera(DeviceContext(config, "overhead", {}, world))

    def lay_out(seed, *parts, world_name="typical"):
        world.lay_out(Layout(seed, list(parts), world=world_name))
        return camera.capture(), {part.name: world.body_in_world(part.name) for part in parts}

    return lay_out


def detect(config, frame, part, known=None):
    return DepthDetector(config).detect(at_home(config, known), "overhead", frame, part, "table")


@pytest.mark.parametrize(
    ("seed", "world", "most"), [(0, "typical", 1.5e-3), (1, "ideal", 0.5e-3), (2, "typical", 1.5e-3)]
)
def test_each_part_is_found_among_the_others(config, look, seed, world, most):
    parts = [sample(name) for name in ("l-bar", "square-peg", "round-peg")]
    frame, truth = look(seed, *parts, world_name=world)
    for part in parts:
        position, angle = pose_error(part, truth[part.name], detect(config, frame, part).part_in_world)
        assert position < most
        assert angle < np.radians(1.5)


@needs_data
@pytest.mark.parametrize("seed", range(3))
def test_thin_sheet_is_found_flat_and_on_edge(config, look, seed):
    part = Part("bracket", read_part_mesh(DATA / "parts" / "wrs_bracketR1.stl"))
    frame, truth = look(seed, part)
    assert max(pose_error(part, truth["bracket"], detect(config, frame, part).part_in_world)) < 0.01


@pytest.mark.parametrize(("present", "failure"), [([], Absent), (["round-peg", "pin", "holder"], TaskFailure)])
def test_a_part_that_is_not_there_is_not_found(config, look, present, failure):
    with pytest.raises(failure, match="was not found"):
        detect(config, look(0, *map(sample, present))[0], sample("square-peg"))


def test_two_copies_are_found_in_two_places(config, look):
    first, second = sample("square-peg"), replace(sample("square-peg"), name="second")
    frame, _ = look(1, first, second)
    one = detect(config, frame, first).part_in_world
    other = detect(config, frame, second, {first.name: Belief(first, one)}).part_in_world
    assert np.linalg.norm(one[:3, 3] - other[:3, 3]) > 0.02


def test_a_blind_or_moved_camera_is_named(config, look):
    frame, _ = look(0, sample("pin"))
    with pytest.raises(TaskFailure, match="does not see"):
        detect(config, replace(frame, depth=0 * frame.depth), sample("pin"))
    camera = config.cameras["overhead"]
    moved = replace(camera, camera_in_mount=make_pose((0, 0, 0.01)) @ camera.camera_in_mount)
    with pytest.raises(TaskFailure, match="camera has moved"):
        detect(replace(config, cameras={"overhead": moved}), frame, sample("pin"))


@pytest.fixture(scope="module")
def scenes(config):
    return Scenes(config)


def sightings(frame, *parts):
    return detect_all(list(parts), detection.image_of(frame))


def is_near(part, pose, truth, millimetres=1.0, degrees=1.0):
    position, angle = pose_error(part, truth, pose)
    return position < millimetres / 1000 and angle < np.radians(degrees)


@pytest.mark.parametrize("tilt", [0, 40, 60])
def test_the_table_and_every_copy_are_found_from_any_angle(scenes, tilt):
    random, bar, peg = np.random.default_rng(tilt), sample("l-bar"), sample("square-peg")
    camera = turn_about(np.array([0.23, 0, 0]), rotation_about((0, 1, 0), np.radians(tilt))) @ make_pose(
        (0.23, 0, 0.6), DOWN
    )
    frame, truths = scenes.frame(scenes.apart([peg, bar, peg], random), random, camera)
    found = sightings(frame, bar, peg, sample("round-socket"))
    assert sorted(each.part.name for each in found) == ["l-bar", "square-peg", "square-peg"]
    for each in found:
        assert each.found.fit.rest is not None
        assert any(is_near(each.part, each.found.fit.pose, truth, degrees=1.5) for truth in truths)
        assert 0 < each.sigmas[0] < 1e-3


@pytest.mark.parametrize(("arrangement", "on_table"), [("touching", True), ("leaning", False)])
def test_a_part_that_touches_or_leans_on_another_keeps_its_pose(scenes, arrangement, on_table):
    random, bar = np.random.default_rng(0), sample("l-bar")
    frame, (truth, _) = scenes.frame(getattr(scenes, arrangement)(bar, sample("plate"), random), random)
    (found,) = sightings(frame, bar)
    assert (found.found.fit.rest is not None) == on_table
    assert is_near(bar, found.found.fit.pose, truth, degrees=1.5)


def test_a_hole_in_the_image_is_neither_a_part_nor_proof_against_one(scenes):
    random, bar = np.random.default_rng(0), sample("l-bar")
    frame, (truth,) = scenes.frame([(bar, make_pose((0.2, -0.05, 0)))], random)
    shows = np.abs(frame.depth - 625.0) < 8
    assert not sightings(replace(frame, depth=np.where(shows, 0, frame.depth)), bar)
    (found,) = sightings(replace(frame, depth=frame.depth * (random.random(shows.shape) > 0.25)), bar)
    assert is_near(bar, found.found.fit.pose, truth)


def test_a_hidden_side_is_ambiguous_unless_the_cell_knew_it_before(config, scenes):
    socket, random = sample("square-socket"), np.random.default_rng(0)
    on_its_side = make_pose((0.285, 0, 0.021), rotation_about((0, 1, 0), np.pi / 2))
    frame = scenes.frame([(socket, on_its_side)], random)[0]
    assert detect(config, frame, socket).rivals.ambiguous
    known = detect(config, frame, socket, {socket.name: Belief(socket, shifted(on_its_side, (0.002, 0, 0)))})
    assert known.rivals is None
    assert is_near(socket, known.part_in_world, on_its_side)


def test_an_arm_in_view_is_no_part_and_hides_none_beside_it(config):
    arm = config.arms["left"]
    arm = replace(arm, home=Kinematics(arm).solve(make_pose((0.27, 0.06, 0.06), DOWN), arm.home)[0])
    cell, peg = replace(config, arms=config.arms | {"left": arm}), sample("square-peg")
    world = Simulation(cell)
    camera = SimCamera(DeviceContext(cell, "overhead", {}, world))
    world.lay_out(Layout(0, [peg]))
    world.data.joint(peg.name).qpos[:2] = 0.2, -0.1
    world.advance(0.1)
    frame = camera.capture()
    assert ((frame.depth > 0) & (frame.depth < 450)).mean() > 0.03
    assert is_near(peg, detect(cell, frame, peg).part_in_world, world.body_in_world(peg.name), 1.5, 1.5)
    with pytest.raises(TaskFailure, match="not found"):
        detect(cell, frame, sample("round-socket"))


@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_the_rasteriser_agrees_with_rays(config, seed):
    random, mesh, lens = np.random.default_rng(seed), sample("holder").mesh, config.cameras["overhead"].intrinsics
    pose = make_pose((*random.uniform(-0.15, 0.15, 2), 0.3), Rotation.random(rng=random).as_matrix())
    drawn, window = rendered(
        shape_of(mesh).triangles, pose, np.array([lens.fx, lens.fy, lens.cx, lens.cy]), (480, 640), 0
    )
    cast = np.nan_to_num(render([(solid_of(mesh).surface, pose)], lens)[0], posinf=0)
    cast[window] -= drawn
    assert (np.abs(cast) > 1e-5).sum() <= 3


@needs_data
@pytest.mark.thorough
def test_real_frames():
    assert detection.real(detection.ours) >= 7


@pytest.mark.slow
@pytest.mark.thorough
def test_the_leg_of_another_thing_does_not_pass_for_a_leaning_pin(tmp_path):
    offcut = sample("offcut")
    with rig_for(tmp_path, "detect: {part: {mesh: pin, unit: mm}, ambiguous: true}") as rig:
        for seed, rest in enumerate(solid_of(offcut.mesh).firm_rests * 2):
            layout = Layout(
                seed, props=[Prop(offcut, spun(seed * np.pi / 2, (0.23, 0)) @ rest.part_in_table)], world="ideal"
            )
            assert "was not found" in rig.cycle(seed, "any", layout).cause


def test_an_object_that_passes_for_a_part_is_left_to_the_part_that_it_is(config):
    def part_of(name, solid):
        mesh = to_trimesh(solid)
        return Part(name, Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int32)))

    plain = part_of("plain", block(60, 12, 12))
    lugged = part_of("lugged", block(60, 12, 12) + block(24, 10, 12, (0, 11, 0)))
    frame, _ = Scenes(config).frame([(lugged, spun(0.4, (0.25, 0)))], np.random.default_rng(0))
    alone, both = at_home(config), replace(at_home(config), other_types=[plain, lugged])
    assert DepthDetector(config).detect(alone, "overhead", frame, plain, "table").score > 0.75
    assert DepthDetector(config).detect(both, "overhead", frame, lugged, "table").score > 0.9
    with pytest.raises(TaskFailure, match="more like 'lugged'"):
        DepthDetector(config).detect(both, "overhead", frame, plain, "table")


def test_a_plate_with_a_pocket_to_one_side_looks_alike_as_its_outline_does():
    mesh = to_trimesh(block(200, 180, 40) - block(41, 31, 30, (30, 20, 15)))
    looks = shape_of(Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int32))).lookalikes
    assert looks.axis is None and len(looks.turns) == 4
