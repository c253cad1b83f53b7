"""Close looks: choosing a view, telling rival poses apart, and fusing what the views give."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from cell.files.mesh import read_part_mesh
from cell.files.storage import shipped
from cell.geometry import Surface, render, shape_mesh, solid_of
from cell.interfaces import Layout, Prop
from cell.model import (
    Belief,
    Frame,
    Mesh,
    Part,
    PoseAmbiguity,
    PoseCovariance,
    Shape,
    angle_between,
    invert,
    make_pose,
    rotation_about,
    shifted,
    spun,
    unit,
)
from cell_sim.camera import degrade
from cell_sim.scoring import pose_error
from cell_vision.cell_view import CellView
from cell_vision.close_up_service import RenderedCloseUps
from cell_vision.frame_average import Average
from cell_vision.interface import CloseUp, Viewpoint
from cell_vision.part_model import shape_of
from cell_vision.pose_fusion import Gaussian, error_of, error_transport, intersection, least_squares
from cell_vision.ripple import flattened, is_rippled
from cell_vision.table import Tiles, find_table
from cell_vision.view import View
from cell_vision.view_planner import ViewPlanner
from support import at_home, sample, write_cell
from support.rig import registry, rig_for

FLIP = make_pose(rotation=rotation_about((1, 0, 0), np.pi))
LYING = spun(0.7, (0.45, 0.05)) @ make_pose((0, 0, 0.004), rotation_about((0, 1, 0), np.pi / 2))


def revolved(name, *profile):
    """From radii and heights in millimetres."""
    made = trimesh.creation.revolve(np.array(profile) / 1000, sections=48)
    return Part(name, Mesh(np.array(made.vertices), np.array(made.faces)))


PIN = revolved("pin", (0, -20), (4, -20), (4, 19), (3.4, 19), (3.4, 20), (0, 20))
GROOVED = revolved("pin", (0, -20), (4, -20), (4, 9), (3.4, 9), (3.4, 10), (4, 10), (4, 20), (0, 20))
TUBE = revolved("tube", (0, -20), (4, -20), (4, 20), (2.5, 20), (2.5, 5), (0, 5))


def gear(teeth):
    """With a pip on one face, so that no two of its teeth are alike."""
    shapes = [
        Shape("box", np.array([4e-3, 1.6e-3, 8e-3]), spun(2 * np.pi * n / teeth) @ make_pose((0.016, 0, 0.004)))
        for n in range(teeth)
    ]
    shapes.append(Shape("box", np.array([2e-3, 2e-3, 2e-3]), make_pose((0.008, 0, 0.008))))
    disc = revolved("", (0, 0), (15, 0), (15, 8), (0, 8)).mesh
    return Part("gear", Mesh.joined([disc, *map(shape_mesh, shapes)]))


@pytest.fixture(scope="module")
def workshop():
    return registry().load_cell(shipped("configs/cells")["workshop"])


@pytest.fixture(scope="module")
def localizer(workshop):
    return RenderedCloseUps(workshop)


def believing(config, part, pose, *turns):
    doubts = {part.name: PoseAmbiguity(np.array(turns), False)} if turns else {}
    return replace(at_home(config, {part.name: Belief(part, pose)}), doubts=doubts)


def close_up(config, scene, view, part, part_in_world, *others):
    scene = replace(scene, arms=scene.arms | {view.arm: replace(scene.arms[view.arm], joints=view.joints)})
    camera, random = config.cameras[view.camera], np.random.default_rng(0)
    lens, world_in_camera = camera.intrinsics, invert(camera.pose_in(config, scene))
    table = Surface(shape_mesh(config.obstacles["table"]))
    bodies = [(solid_of(each.mesh).surface, world_in_camera @ pose) for each, pose in ((part, part_in_world), *others)]
    depth, _, normals = render([(table, world_in_camera), *bodies], lens)
    facing = np.abs((normals * unit(lens.rays())).sum(axis=-1))
    counts = [np.round(degrade(depth, facing, random) / lens.depth_scale).astype(np.uint16) for _ in range(8)]
    first, *rest = (Frame(each, np.zeros((1, 1, 3), np.uint8), lens) for each in counts)
    average = Average(first)
    for each in rest:
        average.add(each)
    return CloseUp(view.camera, average.frame(), scene)


@pytest.mark.slow
@pytest.mark.parametrize(("part", "wrong"), [(PIN, True), (TUBE, True), (TUBE, False)], ids=["step", "bore", "right"])
def test_one_view_tells_which_end_is_which(workshop, localizer, part, wrong):
    believed = shifted(LYING, (0.002, -0.001, 0)) @ (FLIP if wrong else np.eye(4))
    scene = believing(workshop, part, believed, FLIP)
    view = localizer.next_view(scene, part.name, ["left", "right"], [], False)
    update = localizer.localize(part.name, [close_up(workshop, scene, view, part, LYING)], None)
    position, angle = pose_error(part, LYING, believed @ update.correction)
    assert update.rivals is None
    assert position < 0.2e-3 < update.covariance.shifts()[1][-1] < 3e-3
    assert angle < np.radians(0.5)


@pytest.mark.slow
def test_a_view_that_cannot_tell_keeps_the_rival_and_one_of_nothing_gives_nothing(workshop, localizer):
    upright = make_pose((0.45, 0, 0.02))
    # From above, both ends of this one are flat.
    blind = revolved("blind", (0, -20), (4, -20), (4, 20), (0, 20), (0, 15), (2, 15), (2, 5), (0, 5))
    scene = believing(workshop, blind, upright, FLIP)
    assert localizer.next_view(scene, "blind", ["left", "right"], [], False) is None
    view = localizer.next_view(scene, "blind", ["left"], [], True)
    assert len(localizer.localize("blind", [close_up(workshop, scene, view, blind, upright)], None).rivals.turns) == 1
    elsewhere = close_up(workshop, scene, view, blind, shifted(upright, (0.04, 0.04, 0)))
    assert localizer.localize("blind", [elsewhere], None) is None


@pytest.mark.slow
@pytest.mark.parametrize("proud", [0.0, 1.2e-3])
def test_a_seated_part_is_measured_against_its_base_whatever_error_they_share(workshop, localizer, proud):
    socket, peg, base = sample("square-socket"), sample("square-peg"), spun(0.4, (0.45, 0.05))
    seated, shared = shifted(base, (0, 0, 0.01)), (1e-3, -0.8e-3, 0.7e-3)
    beliefs = {
        "socket": Belief(socket, shifted(base, shared)),
        "peg": Belief(peg, shifted(seated, shared), seated_in="socket"),
    }
    scene = at_home(
        workshop, {name: replace(each, part=replace(each.part, name=name)) for name, each in beliefs.items()}
    )
    view = localizer.next_view(scene, "peg", ["left"], [], True)
    seen = localizer.localize_in_base(
        "peg", [close_up(workshop, scene, view, peg, shifted(seated, (0, 0, proud)), (socket, base))]
    )
    assert seen.correction[2, 3] == pytest.approx(proud, abs=0.25e-3)


@given(st.integers(0, 1000))
def test_an_error_of_a_base_carries_over_to_its_part(seed):
    random = np.random.default_rng(seed)
    part_in_base = make_pose(random.normal(size=3) / 10, rotation_about(random.normal(size=3), 1.0))
    centers, error = random.normal(size=(2, 3)) / 10, random.normal(size=6) * 1e-6
    moved = invert(part_in_base) @ PoseCovariance(centers[0], np.eye(6)).motion(error) @ part_in_base
    assert error_transport(part_in_base, *centers) @ error == pytest.approx(error_of(moved, centers[1]), abs=1e-10)


@pytest.mark.slow
def test_each_tooth_of_a_gear_is_a_near_symmetry():
    angles = np.array([angle_between(each, np.eye(4)) for each in shape_of(gear(23).mesh).alike[0]])
    assert np.abs(angles[:, None] - np.arange(12) * 2 * np.pi / 23).min(axis=0).max() < np.radians(0.15)


def test_a_thin_peg_stands_out_once_the_ripple_is_gone(workshop):
    lens, (v, u) = workshop.cameras["over-bin"].intrinsics, np.indices((480, 640))
    depth = 0.75 + 1e-3 * np.cos(u / 14) * np.cos(v / 14) + np.random.default_rng(0).normal(0, 0.5e-3, u.shape)
    depth[262:267, 240:290] -= 3e-3
    view = View(depth, lens, find_table(Tiles(depth, lens)))
    assert is_rippled(view)
    assert view.raised[262:267, 240:290].mean() < 0.3 < 0.6 < flattened(view).raised[262:267, 240:290].mean()
    assert len(flattened(view).segments()) == 1


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_a_shared_error_cancels_only_between_opposite_views_and_is_never_counted_twice(seed):
    random = np.random.default_rng(seed)
    shared, error = 1e-3 * (np.eye(6) + 0.1 * random.normal(size=(6, 6))), random.normal(size=6)
    there, back = (Gaussian(sign * shared @ error, 1e-10 * np.eye(6)) for sign in (1, -1))
    same, opposite = least_squares([there, there], [shared] * 2), least_squares([there, back], [shared, -shared])
    assert np.allclose(same.covariance, shared @ shared.T, atol=1e-9)
    assert np.abs(opposite.mean).max() < 1e-6
    assert np.diag(opposite.covariance).max() < 1e-10
    assert np.allclose(intersection(same, same, 0.02).covariance, same.covariance, atol=1e-9)


def written(folder, part):
    trimesh.Trimesh(part.mesh.vertices, part.mesh.faces).export(folder / f"{part.name}.stl")
    return f"part: {{type: part, default: {{mesh: {part.name}.stl, unit: m}}}}"


@pytest.mark.slow
@pytest.mark.thorough
def test_a_wrist_camera_resolves_and_refines_and_then_stays_home(tmp_path):
    tree = """
    sequence:
      - detect: {part: $part, ambiguous: true}
      - look-closer: {part: $part, within: 1 mm, certain: true}
      - look-closer: {part: $part, within: 1 mm}
    """
    with rig_for(tmp_path, tree, written(tmp_path, PIN), shipped("configs/cells")["workshop"]) as rig:
        part = Part("pin", read_part_mesh(tmp_path / "pin.stl", "m"))
        assert rig.cycle(1, "any", Layout(1, props=[Prop(part, LYING)])).error is None
        position, angle = pose_error(part, LYING, rig.controller.world.beliefs["pin"].part_in_world)
    assert "ambiguous by 180 degrees" in rig.said()[0]
    assert "by 2 close views; its orientation is resolved" in rig.said()[-1]
    assert position < 0.6e-3
    assert angle < np.radians(0.5)
    assert np.ptp(rig.times("look-closer", "success")) < 0.1


@pytest.mark.slow
@pytest.mark.thorough
def test_with_no_wrist_camera_nothing_moves_and_the_doubt_stays(tmp_path):
    tree = """
    sequence:
      - detect: {part: $part, ambiguous: true}
      - look-closer: $part
      - look-closer: {part: $part, certain: true}
    """
    on_its_side = make_pose((0.285, 0, 0.021), rotation_about((0, 1, 0), np.pi / 2))
    with rig_for(tmp_path, tree, "part: {type: part, default: {mesh: square-socket, unit: mm}}") as rig:
        result = rig.cycle(0, "any", Layout(0, props=[Prop(sample("square-socket"), on_its_side)]))
        assert rig.now() < 1
    assert len(rig.times("look-closer", "success")) == 1
    assert "no view that this cell could take shows its distinguishing feature" in result.cause


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("shape", [GROOVED, PIN], ids=["in view", "under a pad"])
def test_a_held_part_is_shown_to_the_fixed_camera(tmp_path, shape):
    tree = """
    sequence:
      - detect: {part: $part, ambiguous: true}
      - pick: {part: $part}
      - look-closer: $part
    """
    with rig_for(tmp_path, tree, written(tmp_path, shape)) as rig:
        part = Part("pin", read_part_mesh(tmp_path / "pin.stl", "m"))
        for seed, turn in enumerate((np.eye(4), FLIP)):
            layout = Layout(seed, props=[Prop(part, shifted(LYING, (-0.2, 0, 0)) @ turn)])
            assert rig.cycle(seed, "any", layout).error is None
            if "pin" in rig.controller.world.doubts and shape is PIN:
                continue
            assert "its orientation is resolved" in rig.said()[-1]
            truth = rig.service("simulator").body_in_world("pin")
            assert pose_error(part, truth, rig.controller.world.beliefs["pin"].part_in_world)[1] < np.radians(2)


@pytest.mark.slow
@pytest.mark.thorough
def test_detect_takes_a_wrist_camera_to_legs_that_it_cannot_see(tmp_path):
    top = revolved("", (0, 12), (25, 12), (25, 18), (0, 18)).mesh
    legs = [
        Shape("box", np.array([4e-3, 4e-3, 0.013]), spun(n * 2.1) @ make_pose((0.015, 0, 0.0065))) for n in range(3)
    ]
    params = written(tmp_path, Part("stool", Mesh.joined([top, *map(shape_mesh, legs)])))
    part, pose = Part("stool", read_part_mesh(tmp_path / "stool.stl", "m")), spun(0.4, (0.5, 0))
    with rig_for(tmp_path, "detect: {part: $part}", params, shipped("configs/cells")["workshop"]) as rig:
        assert rig.cycle(0, "any", Layout(0, props=[Prop(part, pose)])).error is None
        assert pose_error(part, pose, rig.controller.world.beliefs["stool"].part_in_world)[1] < np.radians(2)
        assert not rig.controller.world.heaps
    assert "looking closer" in rig.said()[0]


@pytest.mark.slow
@pytest.mark.thorough
def test_detect_asks_a_camera_that_sees_the_hidden_side(tmp_path):
    def add_camera(cell):
        pose = {"xyz": [0.585, 0, 0.32], "rpy": ["-135 deg", 0, "90 deg"]}
        cell["cameras"]["side"] = cell["cameras"]["overhead"] | {"pose": pose}

    cell = write_cell(tmp_path, add_camera, services={}, settings={"vision": {"close_fallback": True}})
    socket, on_its_side = sample("square-socket"), make_pose((0.285, 0, 0.021), rotation_about((0, 1, 0), np.pi / 2))
    with rig_for(tmp_path, "detect: {part: {mesh: square-socket, unit: mm}}", cell=cell) as rig:
        assert rig.cycle(0, "any", Layout(0, props=[Prop(socket, on_its_side)])).error is None
        believed = rig.controller.world.beliefs[socket.name].part_in_world
    assert pose_error(socket, on_its_side, believed)[1] < np.radians(2)


@pytest.mark.slow
def test_a_view_with_no_path_is_not_blamed_on_an_arm_that_is_merely_away_from_home(workshop):
    start = np.array([-0.57, -0.98, 1.25, -1.27, -2.5, 0.06])
    # The idle tool cannot pass the forearm, so the fifth joint cannot go through half a turn.
    beyond, before = (np.array([-0.58, -1.39, 1.78, -1.25, fifth, -0.67]) for fifth in (-3.91, -2.0))
    scene = believing(workshop, PIN, LYING)
    away = {"left": start, "right": workshop.arms["right"].home + np.eye(6)[5]}
    scene = replace(scene, arms={name: replace(scene.arms[name], joints=each) for name, each in away.items()})
    planner = ViewPlanner(workshop, CellView(workshop), scene, PIN.name)
    assert not planner.motions("left").checker.too_close(np.array([start, beyond])).any()
    assert planner.has_path(Viewpoint("overhead", "left", before))
    assert not planner.has_path(Viewpoint("overhead", "left", beyond))
