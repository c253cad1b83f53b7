import numpy as np
import pytest
import yaml
from msgspec.structs import replace
from PIL import Image

from cell.errors import TaskFailure
from cell.files import write_calibration
from cell.model import distort, invert, make_pose
from cell.model.pose import rotation_about, transform_points
from cell.registry import Registry
from cell_calibration.board import find_corners, opencv_board
from cell_calibration.hand_eye import solve
from cell_calibration.interface import Board, Corners
from cell_calibration.photos import board_poses, fit_intrinsics
from cell_calibration.pose_collection import Sample
from cell_calibration.pose_error import difference, true_pose
from cell_calibration.sheet import write_sheet
from support import DATA, ROOT, cell_json, needs_data, problems_of, write_cell
from support.as_built import built_cell, mounts_of

BOARD = Board(7, 5, 0.022, 0.015, "DICT_4X4_50")
PHOTOGRAPHED = Board(5, 7, 0.04, 0.02, "DICT_6X6_250")
OFF = {"use": "sim", "offset": "20 mm", "tilt": "3 deg"}


def is_true(row):
    return row["error"]["position"] < 0.5e-3 and row["error"]["angle"] < np.radians(0.1)


def is_covered(row):
    return (np.abs(row["error"]["axes"]) < 3 * np.array(row["sigma"]["axes"])).all()


@pytest.mark.slow
@pytest.mark.thorough
def test_a_camera_and_an_arm_that_are_off_are_found_and_the_cell_then_works(tmp_path):
    def misplace(cell):
        del cell["cameras"]["over-bin"]
        cell["cameras"]["overhead"]["driver"] = OFF
        cell["arms"]["right"]["driver"] = {"use": "sim", "offset": "2 mm", "tilt": "0.3 deg"}

    cell = write_cell(tmp_path, misplace)
    assert "camera" in cell_json("run", "detect", "--config", cell, code=1)["error"]
    # In any other world the depth image's scale is off, which moves the table by about as much as is allowed here.
    report = cell_json("calibrate", "--config", cell, "--world", "ideal", "--out", tmp_path / "measured.yaml")
    assert report["cameras"]["overhead"]["moved"]["position"] == pytest.approx(0.02, abs=1e-3)
    assert is_true(report["cameras"]["overhead"])
    assert is_true(report["arms"]["right"])
    assert is_covered(report["cameras"]["overhead"])
    assert is_covered(report["arms"]["right"])
    assert report["table"]["moved"]["position"] < 0.5e-3
    cell = write_cell(tmp_path, misplace, calibration="measured.yaml")
    assert cell_json("trial", "assemble", "--runs", 1, "--layout", "upright", "--config", cell)["succeeded"] == 1


@pytest.mark.slow
@pytest.mark.thorough
def test_a_wrist_camera_and_its_focal_length_are_found(tmp_path):
    def on_the_wrist(cell):
        mount = {"arm": "left", "pose": {"xyz": [0, "-60 mm", "-80 mm"]}, "driver": OFF | {"focal": "2%"}}
        cell["cameras"] = {"wrist": cell["cameras"]["overhead"] | mount}

    # In any other world the true focal length has a seeded error too, which this test cannot know.
    options = "--world", "ideal", "--out", tmp_path / "measured.yaml"
    report = cell_json("calibrate", "--config", write_cell(tmp_path, on_the_wrist), *options)
    assert is_true(report["cameras"]["wrist"])
    assert is_covered(report["cameras"]["wrist"])
    assert report["cameras"]["wrist"]["fx"] == pytest.approx(615 * 1.02, abs=0.7)


def samples_of(config, spread, slip=0.0, count=12):
    random, arm, camera = np.random.default_rng(0), config.arms["left"], config.cameras["overhead"]
    middle, lens, found = np.radians([150, -80, 80, -90, -90, 0]), camera.intrinsics, []
    in_hand = invert(arm.tcp_in_world(middle)) @ camera.camera_in_mount @ make_pose((-0.07, -0.05, 0.4))
    points = opencv_board(BOARD).getChessboardCorners().astype(float)
    for _ in range(count):
        joints = {name: each.home for name, each in config.arms.items()} | {
            "left": middle + random.uniform(-spread, spread, 6)
        }
        slipped = make_pose(rotation=rotation_about(random.normal(size=3), slip))
        seen = transform_points(
            invert(camera.camera_in_mount) @ arm.tcp_in_world(joints["left"]) @ in_hand @ slipped, points
        )
        pixels = (
            distort(seen[:, :2] / seen[:, 2:], np.array(camera.distortion)) * (lens.fx, lens.fy)
            + (lens.cx, lens.cy)
            + random.normal(0, 0.1, (len(points), 2))
        )
        found.append(Sample("overhead", "left", joints, Corners(points, pixels)))
    return found


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spread": 0.3, "count": 5}, "in 5 views, and 8 are needed"),
        ({"spread": 0.003}, "too alike"),
        ({"spread": 0.3, "slip": 0.03}, "the board slipped"),
    ],
)
def test_poor_data_is_refused(config, options, cause):
    assert solve(config, samples_of(config, 0.3), ["overhead"]).pixels["overhead"] < 0.2
    with pytest.raises(TaskFailure, match=cause):
        solve(config, samples_of(config, **options), ["overhead"])


@pytest.mark.parametrize("seed", range(2))
def test_the_sigmas_cover_errors_of_the_kinematics_and_the_lens(config, seed):
    true = built_cell(config, seed)
    found = solve(config, samples_of(true, 0.3), ["overhead"]).config
    camera = found.cameras["overhead"]
    error = difference(camera.camera_in_mount, true_pose(found, mounts_of(true), "camera", "overhead", "left"))
    assert (np.abs(error) < 3 * camera.uncertainty.sigmas).all()
    assert (camera.uncertainty.sigmas < np.repeat([2e-3, np.radians(0.3)], 3)).all()


def test_a_board_calibration_keeps_the_tcp_that_touch_measured(tmp_path):
    tool = {"offset": {"xyz": [0, 0, "1 mm"]}, "sigma": {"xyz": ["0.1 mm"] * 3, "rpy": ["0.02 deg"] * 3}}
    entry = {"format": 1, "calibrated": "today", "arms": {"left": {"tool": tool}}}
    (tmp_path / "measured.yaml").write_text(yaml.safe_dump(entry))
    before = Registry().load_cell(cell := write_cell(tmp_path, calibration="measured.yaml"))
    write_calibration(tmp_path / "measured.yaml", solve(before, samples_of(before, 0.3), ["overhead"]).config)
    after = Registry().load_cell(cell)
    moved = invert(after.uncalibrated.arms["left"].chain.flange_in_last) @ after.arms["left"].chain.flange_in_last
    assert moved == pytest.approx(make_pose((0, 0, 1e-3)))
    assert after.arms["left"].tcp_uncertainty.sigmas[:3] == pytest.approx([1e-4] * 3)
    assert after.cameras["overhead"].uncertainty.reference == "left"


def test_a_calibration_of_another_cell_is_refused_and_no_other_file_is_overwritten(tmp_path):
    entry = {"format": 1, "calibrated": "today", "arms": {"middle": {"pose": {"xyz": [0, 0, 0]}}}}
    (tmp_path / "measured.yaml").write_text(yaml.safe_dump(entry))
    cell = write_cell(tmp_path, calibration="measured.yaml")
    (problem,) = problems_of(Registry().load_cell, cell)
    assert (problem.line, "unknown arm 'middle'" in problem.message) == (2, True)
    assert "would be overwritten" in cell_json("calibrate", "--out", cell, code=2)["error"]


def test_the_printed_board_is_true_to_scale(tmp_path):
    write_sheet(tmp_path / "board.png", board := replace(BOARD, square=0.025))
    image = Image.open(tmp_path / "board.png")
    corners = find_corners(np.array(image.convert("RGB")), board)
    metres = np.ptp(corners.pixels, axis=0) / image.info["dpi"] * 0.0254
    assert np.allclose(metres, (0.125, 0.075), atol=1e-4)
    assert np.allclose(np.array(image.size) / image.info["dpi"] * 25.4, (297, 210), atol=0.2)


@needs_data
def test_the_board_is_found_in_real_photos_which_are_too_alike_for_intrinsics():
    photos = sorted((DATA / "markers").glob("[ic]*.jpg"))
    rows = board_poses(photos, DATA / "markers" / "tutorial_camera_charuco.yml", PHOTOGRAPHED)
    assert [row["reprojection_error"] < 0.5 for row in rows] == [True] * 5
    with pytest.raises(TaskFailure, match="too alike"):
        fit_intrinsics(photos, PHOTOGRAPHED)


@pytest.mark.parametrize("photo", ["legacy.png", "new.png"])
def test_both_charuco_layouts_give_the_pose(photo):
    folder, board = ROOT / "tests" / "cases" / "charuco-legacy-board", Board(8, 6, 0.03, 0.022, "DICT_4X4_50")
    (row,) = board_poses([folder / photo], folder / "camera.json", board)
    assert row["corners"] == 35
    assert np.allclose(np.array(row["board_in_camera"])[:3, 3], (-0.12, -0.09, 0.42), atol=3e-4)
