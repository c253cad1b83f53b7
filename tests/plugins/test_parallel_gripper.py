"""Fingers from meshes, and internal grasps."""

import numpy as np
import pytest
import trimesh
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from cell.errors import InputError
from cell.files.storage import shipped
from cell.geometry.bodies import Body
from cell.geometry.shapes import shape_mesh
from cell.model import Belief, Mesh, Part, invert, make_pose
from cell.model.grasps import Grasps
from cell_grasping.service import PickPlacePlanner
from cell_parallel.cover import enclosing_boxes
from cell_parallel.tool import ParallelGripper
from support import at_home, sample, write_cell
from support.rig import registry, rig_for

HAND_E = shipped("configs/grippers")["hand-e"]
TABLE = np.array([[0, 0, 1.0, 0]])


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


def slim_finger():
    """A 6 by 3 mm tip, 16 mm long, on a 24 by 14 mm shank. Its origin is nowhere special."""
    return box((0, -12, 0), (14, 12, 34)).union(box((0, -3, 30), (3, 3, 50))).apply_translation((7, -20, 3))


def ring():
    """90 mm wide with a 40 mm bore. Its outside is a cone, so that the wall cannot be pinched."""
    return trimesh.creation.revolve([(20, 0), (45, 0), (24, 22), (20, 22), (20, 0)], sections=32)


def pocketed():
    """Too wide to pinch, but for a rib between two pockets that only a slim tip enters."""
    pockets = [box((x, -7, 41), (x + 10, 7, 60)) for x in (-14, 4)]
    return box((-65, -60, 0), (65, 60, 52)).difference(trimesh.util.concatenate(pockets))


def part_of(solid, **more):
    return Part("part", Mesh(np.array(solid.vertices) / 1000, np.array(solid.faces, np.int32)), **more)


def gripper_file(folder, finger=None, body=None, **stated):
    entries = yaml.safe_load(HAND_E.read_text())
    for name, solid, gives in (("finger", finger, ("finger", "pad")), ("body", body, ("body",))):
        if solid is not None:
            solid.export(folder / f"{name}.stl")
            entries = {key: value for key, value in entries.items() if not key.startswith(gives)}
            entries[f"{name}_mesh"] = {"mesh": f"{name}.stl", "unit": "mm"}
    entries = {key: value for key, value in (entries | stated).items() if value is not None}
    (path := folder / "custom.yaml").write_text(yaml.safe_dump(entries))
    return path


def tool_of(path):
    return registry().load_tool(path).tool


@pytest.fixture(scope="module")
def slim(tmp_path_factory):
    body = box((-35, -25, 0), (35, 25, 100)).union(box((-10, 20, 60), (10, 60, 98)))
    return tool_of(gripper_file(tmp_path_factory.mktemp("slim"), slim_finger(), body))


def touches(tool, part, pose, width, back=0.0):
    """By FCL, on the true shapes."""
    body, pose = Body.of_mesh("", part.mesh), pose @ make_pose((0, 0, -back))
    return [Body.of_shape("", shape).move(pose).meets(body) for shape in tool.mechanism.shapes(width)]


def assert_sound(tool, part, grasps):
    assert len(grasps)
    for grasp in map(grasps.one, range(0, len(grasps), len(grasps) // 40 + 1)):
        pose, away = grasp.tcp_in_part, np.sign(grasp.opening - grasp.width)
        for turned in (pose @ turn for turn in tool.equal_turns):
            assert not any(any(touches(tool, part, turned, grasp.opening, back)) for back in (0, 0.01, 0.03))
            assert not any(touches(tool, part, turned, grasp.width + away * 3e-4))
            assert touches(tool, part, turned, grasp.width - away * 3e-4) == [True, True, False]
        released = tool.release_width(Belief(part, np.eye(4), "left", invert(pose)), grasp.width, 2e-3)
        assert released == pytest.approx(grasp.width + away * 4e-3)


def test_a_released_gripper_keeps_its_key_and_its_external_grasps():
    tool = tool_of(HAND_E)
    assert tool.method == "grasps-3"
    assert tool.fingerprint == pytest.approx([0.05, 255, 60, 0.1, 1.06, 0.8, 0.075, 0.11, 0.0465, 0.02, 0.008, 0.018])
    tube = part_of(trimesh.creation.annulus(18, 20, 30))
    usual = tool.find_grasps(tube)
    both = usual + tool.fallback_grasps(tube, usual)
    assert (both.openings > both.widths).all()


def test_measures_follow_from_the_meshes_unless_stated(slim, tmp_path):
    pad, around = slim.gripper, slim.jaws
    found = pad.finger_length, pad.pad_length, pad.finger_width, pad.finger_thickness, pad.body_length, slim.length
    assert found == pytest.approx((0.05, 0.016, 0.006, 0.003, 0.1, 0.142), abs=1.5e-4)
    assert (around.finger_width, around.finger_thickness) == pytest.approx((0.024, 0.014), abs=1.5e-4)
    stated = tool_of(gripper_file(tmp_path, slim_finger(), finger_length="44 mm", pad_length="10 mm"))
    assert (stated.length, stated.overhang) == pytest.approx((0.11 + 0.044 - 0.005, 0.005))
    assert stated.fingerprint != slim.fingerprint


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"finger": slim_finger().apply_scale((-1, 1, 1))}, "11.0 mm proud of its pad"),
        ({"finger": trimesh.creation.icosphere(2, 20)}, "no flat pad"),
        ({"finger": box((0, -9, 0), (8, 9, 50)).difference(box((-1, -5, -1), (3, 5, 51)))}, "groove"),
        ({"finger": slim_finger().apply_scale(25.4)}, "set its `unit`"),
        ({"finger": slim_finger(), "pad_length": "60 mm"}, "only 50.0 mm long"),
        ({"finger": slim_finger(), "finger_width": "20 mm"}, "only 6.0 mm wide"),
        ({"body": box((-30, -30, -100), (30, 30, 0))}, "must start at the flange"),
        ({"finger_mesh": "absent.stl"}, "absent.stl"),
        ({"finger_width": None}, "missing key 'finger_width'"),
    ],
)
def test_a_bad_mesh_is_refused_with_the_reason(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        tool_of(gripper_file(tmp_path, **given))


@settings(max_examples=3, deadline=None)
@given(st.integers(0, 10_000))
def test_the_boxes_enclose_any_solid(seed):
    random = np.random.default_rng(seed)
    solid = trimesh.convex.convex_hull(random.uniform(-20, 20, (12, 3))).union(box((-2, -2, -40), (2, 2, 40)))
    boxes = enclosing_boxes(part_of(solid).mesh)
    points = np.vstack([solid.vertices, trimesh.sample.sample_surface(solid, 2000, seed=seed)[0]])[:, None] / 1000
    assert ((points > boxes[:, :3] - 3e-5) & (points < boxes[:, 3:] + 3e-5)).all(axis=2).any(axis=1).all()
    assert np.prod(boxes[:, 3:] - boxes[:, :3], axis=1).sum() < 0.5e-9 * solid.extents.prod()


def test_a_slim_tip_reaches_where_its_bounding_box_cannot(slim):
    part = part_of(pocketed(), mass=0.1)
    assert not len(ParallelGripper.of(slim.jaws).find_grasps(part))
    grasps = slim.find_grasps(part)
    assert_sound(slim, part, grasps)
    assert slim.holds_at(part, grasps).all()


def test_the_bulk_stays_out_of_the_part_and_the_table(slim):
    part = sample("l-bar")
    grasps = slim.find_grasps(part)
    assert_sound(slim, part, grasps)
    grasps = grasps[:: len(grasps) // 100]
    opened = [np.vstack([shape_mesh(s).vertices for s in slim.mechanism.shapes(each)]) for each in grasps.openings]
    lowest = np.array(
        [(points @ pose[2, :3] + pose[2, 3]).min() for points, pose in zip(opened, grasps.poses, strict=True)]
    )
    assert (lowest < 0).any()
    assert (slim.spare_height(grasps, TABLE)[:, 0] < lowest - 2e-3).all()
    table = part_of(box((-500, -500, -400), (500, 500, 0))).mesh
    assert slim.meets(table, grasps, 0.0)[lowest < 0].all()


@pytest.mark.parametrize("name", ["bore", "slot", "slim"])
def test_internal_grasps_are_sound_in_any_frame(slim, name):
    hole = box((-17, -25, 30), (17, 25, 80)) if name == "slot" else trimesh.creation.cylinder(18, 200, sections=48)
    solid = box((-70, -75, 0), (70, 75, 55)).difference(hole)
    part, tool = part_of(solid, mass=0.2), slim if name == "slim" else tool_of(HAND_E)
    part = replace(part, mesh=part.mesh.moved(make_pose((0.1, 0, 0.2), Rotation.random(rng=1).as_matrix())))
    grasps = tool.find_grasps(part)
    assert (grasps.openings < grasps.widths).all()
    assert_sound(tool, part, grasps)
    assert tool.rate(part, grasps.poses).widths == pytest.approx(grasps.widths, abs=1e-4)
    assert tool.holds_at(part, grasps).all()
    assert not tool.holds_at(part, Grasps(grasps.poses, grasps.widths + 3e-3, grasps.openings, grasps.qualities)).any()
    assert tool.meets(part.mesh, grasps, 5e-4).all()
    assert not len(tool.find_grasps(replace(part, mass=20)))


@pytest.mark.thorough
def test_a_washer_whose_external_grasps_lie_under_it_is_taken_by_its_bore(config):
    part = part_of(trimesh.creation.annulus(18, 68, 10).apply_translation((0, 0, 5)))
    usual = config.arms["left"].tool.find_grasps(part)
    assert len(usual)
    assert (usual.openings > usual.widths).all()
    scene = at_home(config, {"part": Belief(part, make_pose((0.25, 0, 0)))})
    grasp = PickPlacePlanner(config).plan_pick(scene, "part", ["left"], None, "").grasp
    assert grasp.opening < grasp.width
    assert np.abs(grasp.tcp_in_part[:2, 3]).max() < 5e-4


def test_fingers_sunk_into_a_rough_shape_still_release_outward():
    rough = Belief(part_of(box((-18, -20, -20), (18, 20, 20))), np.eye(4), "left", np.eye(4))
    assert tool_of(HAND_E).release_width(rough, 0.02, 3e-3) == pytest.approx(0.026)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ring", "mesh fingers"])
def test_pick_and_place_in_the_simulator(tmp_path, name):
    def change(cell):
        for arm in cell["arms"].values():
            arm["gripper"]["model"] = str(gripper_file(tmp_path, slim_finger())) if name != "ring" else "hand-e"

    ring().export(tmp_path / "ring.stl")
    part = "ring.stl" if name == "ring" else "square-peg"
    body = "sequence: [detect: {part: $part}, pick: {part: $part, for: table}, place: {part: $part, to: table}]"
    params = f"part: {{type: part, default: {{mesh: {part}, unit: mm}}}}"
    with rig_for(tmp_path, body, params, cell=write_cell(tmp_path, change, services={})) as rig:
        holds = []

        def watch():
            for arm, hand in rig.controller.devices.hands.items():
                if held := rig.controller.world.held_by(arm):
                    holds.append((hand.state.width, held.part_in_world[2, 3]))

        rig.on_tick = watch
        result, verdict = rig.cycle(1), rig.controller.verdict()
    assert (result.error, result.status, result.holders) == (None, "success", {})
    assert (verdict.reasons, verdict.collisions) == ([], [])
    widths, heights = np.array(holds).T
    assert np.ptp(heights) > 0.03
    if name == "ring":  # the outer corners of both fingers lie on the bore
        assert np.median(widths) == pytest.approx(2 * (np.sqrt(0.02**2 - 0.01**2) - 0.008), abs=1e-3)
