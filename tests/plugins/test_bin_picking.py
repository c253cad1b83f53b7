"""Picking a known part from a bin."""

import numpy as np
import pytest
import yaml
from msgspec.structs import replace

from cell import TaskFailure
from cell.files.storage import shipped
from cell.geometry import Surface, render, shape_mesh, solid_of
from cell.model import BIN_WALL, Belief, Detection, Frame, Shape, invert, make_pose, spun, transform_points
from cell_bin_picking.pile import Pile
from cell_bin_picking.service import PilePicker
from cell_clutter import heights_in
from cell_clutter.interface import BinCapture
from cell_grasping import with_arm
from cell_motion import Motions
from cell_regrasp.service import GraphRegraspPlanner as Planner
from cell_vision import CellView
from cell_vision.close_up_service import RenderedCloseUps
from cell_vision.interface import CloseUp, Viewpoint
from support import at_home, sample, write_tree
from support.rig import Rig, registry, simulated_cell

pytestmark = pytest.mark.slow

PEG = sample("square-peg")
LYING = solid_of(PEG.mesh).placements[0].part_in_table
FLOOR = make_pose((0.48, 0.3, 0.005))
DEEP_BIN = """
format: 1
arms:
  robot:
    urdf: ur5e
    pose: {xyz: [0, 0, 0]}
    home: [90 deg, -100 deg, 80 deg, -70 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: sim}
    driver: sim
cameras:
  over-bin:
    pose: {xyz: [480 mm, 320 mm, 750 mm], rpy: [180 deg, 0, 0]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: sim
obstacles:
  table: {box: [1.6 m, 1.4 m, 40 mm], pose: {xyz: [400 mm, 0, -20 mm]}}
places:
  table: {area: [260 mm, 300 mm], pose: {xyz: [450 mm, 0, 0]}}
  bin: {bin: [300 mm, 200 mm, 147 mm], pose: {xyz: [480 mm, 300 mm, 5 mm]}}
  tray: {grid: [2, 1], pitch: [80 mm, 60 mm], pose: {xyz: [450 mm, -250 mm, 0]}}
"""


def in_bin(x, y, yaw=0.0, z=0.0):
    return FLOOR @ make_pose((0, 0, z)) @ spun(yaw, (x, y)) @ LYING


@pytest.fixture(scope="module")
def cell_file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("bin") / "cell.yaml").write_text(DEEP_BIN)
    return path


@pytest.fixture(scope="module")
def deep(cell_file):
    return registry().load_cell(cell_file)


def frame_of(config, poses, scene=None, name="over-bin"):
    camera = config.cameras[name]
    back = invert(camera.pose_in(config, scene or at_home(config)))
    bodies = [(Surface(shape_mesh(shape)), back) for shape in config.visible_shapes().values()]
    depth = render(bodies + [(solid_of(PEG.mesh).surface, back @ pose) for pose in poses], camera.intrinsics)[0]
    depth = np.where(np.isfinite(depth), depth, 0) + np.random.default_rng(0).normal(0, 3e-4, depth.shape)
    counts = np.round(np.maximum(depth, 0) * 1000).astype(np.uint16)
    return Frame(counts, np.zeros((1, 1, 3), np.uint8), camera.intrinsics)


def capture_of(config, *poses):
    return BinCapture("bin", "over-bin", frame_of(config, poses), at_home(config))


def pick_among(config, poses, part=PEG, destination=None):
    copies = [Detection(pose, 1.0, 0.0, 1e-4, 1e-3) for pose in poses]
    look = capture_of(config, *poses)
    return PilePicker(config).plan_pick(look.scene, look, part, copies, ["robot"], destination, [])


def test_copies_are_found_on_the_floor_and_on_each_other(deep):
    poses = [in_bin(-0.08, 0.02, 0.5), in_bin(0.05, 0, 0.2), in_bin(0.05, 0, 1.7, z=0.02)]
    found = PilePicker(deep).find(capture_of(deep, *poses), PEG)
    errors = [[solid_of(PEG.mesh).symmetry.difference(e.part_in_world, pose)[0] for e in found] for pose in poses]
    assert max(min(errors[0]), min(errors[2])) < 1e-3
    assert np.min(errors, axis=0).max() < 1.5e-3


def test_only_the_copies_that_have_moved_are_fitted_again(deep):
    still, picker = in_bin(-0.08, 0.02, 0.5), PilePicker(deep)
    for other in (in_bin(0.05, 0, 0.2), in_bin(0.054, 0.003, 0.3)):
        found = sorted(picker.find(capture_of(deep, still, other), PEG), key=lambda each: each.part_in_world[0, 3])
        errors = [
            solid_of(PEG.mesh).symmetry.difference(e.part_in_world, p)[0]
            for e, p in zip(found, (still, other), strict=True)
        ]
        assert max(errors) < 1e-3


def test_the_copy_on_top_is_taken_first(deep):
    under, over = in_bin(0, 0, 0.2), in_bin(0, 0, 1.7, z=0.02)
    pile = Pile(heights_in(CellView(deep), capture_of(deep, under, over), deep.places["bin"]))
    assert pile.around(PEG, under).buried > 0.25 > 0.01 > pile.around(PEG, over).buried
    assert pile.around(PEG, under).entangled
    pick = pick_among(deep, [under, over])
    assert pick.detection.part_in_world is over
    assert not pick.entangled


def test_the_fingers_do_not_come_down_on_a_neighbour(deep):
    row = [in_bin(x, 0) for x in (-0.021, 0, 0.021)]
    with pytest.raises(TaskFailure, match="the tool has no room"):
        pick_among(deep, row)
    assert pick_among(deep, row[:1]).grasp.width == pytest.approx(0.02, abs=1e-4)


def test_keep_off_holds_in_the_bin(deep):
    def along(part):
        return abs(pick_among(deep, [in_bin(0, 0)], part).grasp.tcp_in_part[2, 3] - 0.0275)

    middle = Shape("box", np.array([0.03, 0.03, 0.016]), make_pose((0, 0, 0.0275)))
    assert along(PEG) < 0.012 < 0.016 < along(replace(PEG, keep_off=[middle]))


def test_a_part_in_a_corner_is_dragged_with_the_tool_clear_of_the_walls(deep):
    corner = in_bin(0.139, 0.0715)
    with pytest.raises(TaskFailure, match="no room"):
        pick_among(deep, [corner])
    look = capture_of(deep, corner)
    drag = PilePicker(deep).plan_drag(look.scene, look, [], ["robot"], [])
    assert (drag.pull[:2] < 0).all()
    shapes = deep.arms["robot"].tool.mechanism.shapes(drag.opening)
    points = transform_points(invert(FLOOR) @ drag.hover, np.vstack([shape_mesh(each).vertices for each in shapes]))
    assert (np.abs(points[points[:, 2] < 0.147, :2]) < (0.15, 0.1)).all()
    assert np.linalg.norm(points[points[:, 2].argmin()] - (0.139, 0.0715, 0.02)) < 0.035 + BIN_WALL


@pytest.mark.parametrize("wanted", range(3))
def test_the_part_that_is_wanted_is_the_one_to_be_dragged(deep, wanted):
    poses = [in_bin(0.139, 0.0715), in_bin(-0.139, -0.0715), in_bin(0, 0)]
    look = capture_of(deep, *poses)
    drag = PilePicker(deep).plan_drag(look.scene, look, [Belief(PEG, poses[wanted])], ["robot"], [])
    assert np.argmin([np.linalg.norm((drag.hover - each)[:2, 3]) for each in poses]) == wanted


@pytest.mark.parametrize(("second", "noticed"), [(None, False), (make_pose((0.02, 0, 0.01)), True)], ids=["one", "two"])
def test_a_second_part_in_the_hand_shows(deep, second, noticed):
    shown = make_pose((0.48, 0.32, 0.5)) @ spun(0.4) @ LYING
    scene = at_home(deep, {PEG.name: Belief(PEG, shown, "robot", np.eye(4))})
    frame = frame_of(deep, [shown, shown @ second] if noticed else [shown], scene)
    update = RenderedCloseUps(deep).localize(PEG.name, [CloseUp("over-bin", frame, scene)], None)
    assert (update.foreign > 300e-6) if noticed else (update.foreign == 0)


def test_a_deep_bin_is_emptied_to_its_corner(tmp_path, cell_file):
    def near(pose):
        return {"part": "$part", "near": {"xyz": pose[:3, 3].tolist(), "rpy": ["90 deg", 0, 0]}}

    body = """
    sequence:
      - resting-orientation: {part: $part, orientation: $up}
      - repeat:
          times: 2
          do:
            - next-free-slot: {tray: tray, part: $part, orientation: $up, slot: $slot, pose: $goal}
            - next-instance: $part
            - pick-from-bin: {part: $part, from: bin, for: $goal}
            - mark-slot: {tray: tray, slot: $slot, full: true}
            - place: {part: $part, to: $goal}
      - invert: {is-stocked: bin}
    """
    scenario = {"parts": [near(in_bin(0, 0)), near(in_bin(0.139, 0.0715))], "empty": ["tray"]}
    rig, result, verdict = run_with(tmp_path, cell_file, body, scenario)
    assert result.error is None
    assert (verdict.reasons, verdict.collisions) == ([], [])
    assert [each["goal_position"] < 1.5e-3 for each in verdict.errors.values()] == [True, True]
    assert any("dragging" in text for text in rig.said())


def rig_with(tmp_path, cell_file, body, scenario, mesh="square-peg"):
    tree = write_tree(tmp_path, body, params=f"part: {{type: part, default: {{mesh: {mesh}, unit: mm}}}}")
    tree.write_text(tree.read_text() + yaml.safe_dump({"scenario": scenario}))
    return Rig(tree, cell_file)


def run_with(tmp_path, cell_file, body, scenario):
    rig = rig_with(tmp_path, cell_file, body, scenario)
    with rig.controller:
        return rig, rig.cycle(), rig.controller.verdict()


def test_a_regrasp_is_planned_once_and_while_the_arm_goes_into_the_bin(tmp_path, monkeypatch):
    height = sample("square-socket").mesh.vertices[:, 2].max()
    body = f"pick-from-bin: {{part: $part, from: bin, for: {{xyz: [0.23, 0, {height}], rpy: [180 deg, 0, 0]}}}}"
    scenario = {"parts": [{"part": "$part", "near": {"xyz": [0.295, 0.245, 0.005]}}]}
    rig, plan, moving = rig_with(tmp_path, simulated_cell(tmp_path), body, scenario, "square-socket"), Planner.plan, []

    def noting(*arguments):
        moving.append(not rig.link("left").still)
        return plan(*arguments)

    monkeypatch.setattr(Planner, "plan", noting)
    with rig.controller:
        assert rig.cycle().error is None
    assert any(text.startswith("regrasp: ") for text in rig.said())
    assert moving == [True]


def test_a_refill_shows_although_no_arm_has_moved(tmp_path, cell_file):
    body = "stay-near: [request-emptying: bin, invert: {is-stocked: bin}, request-refill: bin, is-stocked: bin]"
    _, result, _ = run_with(tmp_path, cell_file, body, {"bin": "bin", "parts": ["$part"], "stock": 1})
    assert result.error is None


def test_the_wrist_camera_has_all_of_the_part_in_view_on_the_way_in():
    config = registry().load_cell(shipped("configs/cells")["workshop"])
    camera, pose = config.cameras["left-wrist"], config.places["deep-bin"].place_in_world @ LYING
    look = BinCapture("deep-bin", "over-deep-bin", frame_of(config, [pose], name="over-deep-bin"), at_home(config))
    copies = [Detection(pose, 1.0, 0.0, 1e-4, 1e-3)]
    view = PilePicker(config).plan_pick(look.scene, look, PEG, copies, ["left"], None, []).view
    camera_in_world = config.arms["left"].tcp_in_world(view.joints) @ camera.camera_in_mount
    points, lens = transform_points(invert(camera_in_world) @ pose, PEG.mesh.vertices), camera.intrinsics
    assert 0.2 < points[:, 2].min() < 0.32
    assert (np.abs(points[:, :2] / points[:, 2:]) * (lens.fx, lens.fy) < (lens.cx, lens.cy)).all()


def test_a_view_with_the_wrist_turned_half_round_gives_the_error_of_the_cameras_mount():
    config = registry().load_cell(shipped("configs/cells")["workshop"])
    pose, localizer, off = make_pose((0.43, 0.05, 0)) @ LYING, RenderedCloseUps(config), np.array([8e-4, -5e-4, 0])
    camera, scene = config.cameras["left-wrist"], at_home(config, {PEG.name: Belief(PEG, pose)})
    moved = replace(camera, camera_in_mount=camera.camera_in_mount @ make_pose(off))
    built = replace(config, cameras=config.cameras | {camera.name: moved})
    down = make_pose((0.43, 0.05, 0.25), np.diag([1.0, -1, -1])) @ invert(camera.camera_in_mount)
    motions = Motions(config, scene, "left")
    view = Viewpoint(camera.name, "left", motions.kinematics.solve(down, motions.start)[0])
    close_ups = []
    for each in (view, localizer.reversed_view(scene, PEG.name, view)):
        there = with_arm(scene, "left", each.joints, 0.05)
        close_ups.append(CloseUp(camera.name, frame_of(built, [pose], there, camera.name), there))
    assert localizer.bias(PEG.name, *close_ups) == pytest.approx(-off, abs=2e-4)


@pytest.mark.thorough
def test_a_part_whose_grasp_leads_nowhere_goes_back_twice(tmp_path, cell_file):
    body = "pick-from-bin: {part: $part, from: bin, for: {xyz: [1150 mm, 650 mm, 0]}}"
    rig, result, verdict = run_with(tmp_path, cell_file, body, {"bin": "bin", "parts": ["$part"]})
    assert (result.status, verdict.collisions) == ("failure", [])
    assert sum(text.endswith("putting it back") for text in rig.said()) == 2
