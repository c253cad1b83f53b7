"""One camera, as each tool writes it; depth in each form; and the lens models."""

import json
import logging

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple
from PIL import Image

from cell.files.calibration import read_calibration
from cell.files.camera import read_lens
from cell.files.image import read_depth, read_depth_counts, read_image
from cell.model import Intrinsics
from cell.model.distortion import distort, undistort
from cell.registry import Registry
from cell_vision.images import from_png
from support import problems_of, write_cell

K = np.array([[600, 0, 326], [0, 610, 236], [0, 0, 1.0]])
D = [-0.2, 0.06, 0.001, -0.002, 0.0]
SIZE, PINHOLE = {"width": 640, "height": 480}, {"fx": 600, "fy": 610, "cx": 326, "cy": 236}
ROW, P = K.ravel().tolist(), [550, 0, 330, 0, 0, 560, 230, 0, 0, 0, 1, 0]
ROS = {"header": {"seq": 1}, **SIZE, "distortion_model": "plumb_bob", "D": D, "K": ROW, "P": P, "binning_x": 0}
ROS |= {"R": np.eye(3).ravel().tolist(), "roi": {"x_offset": 0, "width": 0, "height": 0, "do_rectify": False}}
KALIBR = {"camera_model": "pinhole", "intrinsics": [600, 610, 326, 236], "resolution": [640, 480], "rostopic": "/a"}
KALIBR |= {"distortion_model": "radtan", "distortion_coeffs": D[:4], "T_cam_imu": np.eye(4).tolist()}
REALSENSE = {**SIZE, "fx": 600, "fy": 610, "ppx": 326, "ppy": 236}
OPEN3D = {**SIZE, "intrinsic_matrix": K.T.ravel().tolist()}
TABLE = {f"rectified.{n}.{key}": value * (n == 2) for n in (1, 2) for key, value in REALSENSE.items()}
RAYS = np.stack(np.meshgrid(np.linspace(-0.5, 0.5, 9), np.linspace(-0.4, 0.4, 7)), axis=-1).reshape(-1, 2)
POINTS = np.column_stack([RAYS, np.ones(len(RAYS))])


def lines(rows):
    return "\n".join(" ".join(map(str, row)) for row in np.atleast_2d(rows))


DISTORTED = {
    "ros message": ROS,
    "ros echo": "".join(json.dumps(ROS | {"header": {"seq": n}}) + "\n---\n" for n in range(3)),
    "ros 2": {key.lower(): value for key, value in ROS.items()},
    "ros ini": "# oST version 5.0 parameters\n[image]\nwidth\n640\n\nheight\n480\n[narrow_stereo]\ncamera matrix\n"
    f"{lines(K)}\ndistortion\n{lines(D)}\nrectification\n{lines(np.eye(3))}\nprojection\n{lines(P)}\n",
    "kalibr": {"cam0": KALIBR},
    "realsense": REALSENSE | {"model": "distortion.inverse_brown_conrady", "coeffs": D},
    "tutorial": {"mtx": K.tolist(), "dist": [D], "ret": 0.2},
    "by name": {"intrinsics": PINHOLE, "distortion": dict(zip(["k1", "k2", "p1", "p2"], D, strict=False)), **SIZE},
    "dotted": {
        f"Camera.{key}": each for key, each in (PINHOLE | {"k1": D[0], "k2": D[1], "p1": D[2], "p2": D[3]}).items()
    },
    "two streams": {"color": PINHOLE | {"width": 1280, "height": 720}, "depth": REALSENSE | {"coeffs": D}},
}
PLAIN = {
    "open3d": OPEN3D,
    "open3d parameters": {"class_name": "PinholeCameraParameters", "extrinsic": [1] * 16, "intrinsic": OPEN3D},
    "open3d trajectory": {"parameters": [{"intrinsic": OPEN3D}] * 2, "version_major": 1},
    "bop": {str(n): {"cam_K": ROW, "cam_t_w2c": [n, 0, 0]} for n in range(3)},
    "realsense table": TABLE | {"baseline": "-49.9", "intrinsic_left.x.x": "0.5", "world2left_rot.x.x": "1"},
    "realsense csv": "Frame Info: \nType,Depth\nFormat,Z16\nResolution x,640\nResolution y,480\n\nIntrinsic:,\n"
    "Fx,600.0\nFy,610.0\nPPx,326.0\nPPy,236.0\nDistorsion,Brown Conrady\n",
    "matrix": lines(K),
    "pasted": f"```json\n// depth\n{json.dumps(REALSENSE)}\n```\n",
}


def write(folder, content):
    (folder / "camera").write_text(content if isinstance(content, str) else json.dumps(content, indent=1))
    return folder / "camera"


def assert_is_camera(lens, distortion):
    assert lens.intrinsics == Intrinsics(640, 480, 600, 610, 326, 236, 0)
    assert np.allclose(distort(RAYS, lens.distortion), distort(RAYS, distortion))


@pytest.mark.parametrize("tool", DISTORTED | PLAIN)
def test_each_tool_gives_the_same_camera_with_no_warning(tmp_path, caplog, monkeypatch, tool):
    monkeypatch.setattr(logging.getLogger("cell"), "propagate", True)
    assert_is_camera(read_lens(write(tmp_path, (DISTORTED | PLAIN)[tool]), (640, 480)), D if tool in DISTORTED else [])
    assert not [each for each in caplog.records if each.levelno >= logging.WARNING]


@pytest.mark.parametrize("suffix", ["xml", "yml", "json"])
def test_what_opencv_itself_writes(tmp_path, suffix):
    storage = cv2.FileStorage(str(path := tmp_path / f"a.{suffix}"), cv2.FILE_STORAGE_WRITE)
    storage.write("calibration_time", "Mon 1 Jan 12:00:00")
    storage.writeComment("flags: +fix_k4")
    for key, value in {"image_width": 640, "image_height": 480, "M1": 2 * K, "M2": K, "D2": np.array([D])}.items():
        storage.write(key, value)
    storage.write("P1", np.ones((3, 4)))
    storage.release()
    assert_is_camera(read_lens(tmp_path / f"a.{suffix}#2"), D)
    assert "several cameras" in problems_of(read_lens, path)[0].message


def test_what_numpy_writes(tmp_path):
    np.savez(tmp_path / "a.npz", mtx=K, dist=[D], rvecs=np.ones((9, 3, 1)))
    assert_is_camera(read_lens(tmp_path / "a.npz", (640, 480)), D)


def test_a_camera_is_chosen_by_name_or_by_the_images_number(tmp_path):
    path = write(tmp_path, {"cam0": KALIBR | {"distortion_coeffs": [0] * 4}, "cam1": KALIBR})
    assert "several cameras (cam0, cam1); name one, as in camera#cam1" in problems_of(read_lens, path)[0].message
    assert_is_camera(read_lens(tmp_path / "camera#cam1"), D)
    assert "unknown camera 'left'" in problems_of(read_lens, tmp_path / "camera#left")[0].message
    path = write(tmp_path, {"0": {"cam_K": [700, *ROW[1:]]}, "3": {"cam_K": ROW}})
    assert_is_camera(read_lens(path, (640, 480), tmp_path / "000003.png"), [])


def test_ros_binning_region_and_rectified_images(tmp_path):
    region = {"x_offset": 100, "y_offset": 40, "width": 400, "height": 300}
    lens = read_lens(write(tmp_path, ROS | {"binning_x": 2, "binning_y": 2, "roi": region}))
    assert astuple(lens.intrinsics) == (200, 150, 300, 305, 113, 98, 0)
    lens = read_lens(write(tmp_path, ROS).with_name("camera#rectified"))
    assert (astuple(lens.intrinsics), lens.distortion.any()) == ((640, 480, 550, 560, 330, 230, 0), False)


@pytest.mark.parametrize(
    ("entries", "metres"),
    [
        ({"depth_scale": 0.00025}, 0.00025),
        ({"depth_scale": "0.1 mm"}, 1e-4),
        ({"depth_scale": 0.1}, 1e-4),
        ({"depth_scale": 0.02, "cam_K": ROW}, 2e-5),
        ({"depth_scale": 5000}, 2e-4),
        ({"depth_unit": "mm"}, 1e-3),
    ],
)
def test_each_meaning_of_a_depth_scale(tmp_path, entries, metres):
    assert read_lens(write(tmp_path, REALSENSE | entries)).intrinsics.depth_scale == pytest.approx(metres)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (REALSENSE | {"radial_terms": [0.1, 0]}, "unknown key 'radial_terms', which seems to describe the lens"),
        (REALSENSE | {"K": [700, *ROW[1:]]}, "fx is 700 by `K` and 600 by `fx`"),
        (REALSENSE | {"coeffs": D, "k1": 0.1}, "k1 is -0.2 by `coeffs` and 0.1 by `k1`"),
        (REALSENSE | {"coeffs": D, "model": "none"}, "the lens model is 'none'"),
        (REALSENSE | {"coeffs": D[:3]}, "4, 5, 8, 12 or 14"),
        (REALSENSE | {"skew": 5}, "leaving out the skew of 5 would move pixels by 2.0"),
        (ROS | {"K": [0] * 9}, "has not been calibrated"),
        (ROS | {"distortion_model": "spline"}, "the lens model 'spline' is not supported"),
        ({"cam0": KALIBR | {"camera_model": "omni"}}, "the lens model 'omni' is not supported"),
        (KALIBR | {"distortion_model": "equidistant", "intrinsics": [200, 200, 326, 236]}, "too wide"),
        (PINHOLE | {"cx": 640, "cy": 360}, "likely for another resolution"),
        ({"name": "a"}, "fx: missing"),
        ("<opencv_storage><a>", "not valid XML"),
    ],
)
def test_what_would_change_a_result_is_refused(tmp_path, content, message):
    assert message in problems_of(read_lens, write(tmp_path, content), (640, 480))[0].message


def test_any_other_key_is_named(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("cell"), "propagate", True)
    assert_is_camera(read_lens(write(tmp_path, REALSENSE | {"z_offset_mm": 3})), [])
    assert "camera:8: unknown keys, which are not used: z_offset_mm" in caplog.text


@settings(max_examples=25)
@given(st.lists(st.floats(-0.05, 0.05), min_size=14, max_size=14), st.sampled_from([4, 5, 8, 12, 14]))
def test_distortion_is_opencvs_and_is_undone(numbers, count):
    shown = distort(RAYS, numbers := np.array(numbers[:count]))
    assert np.allclose(shown, cv2.projectPoints(POINTS, np.zeros(3), np.zeros(3), np.eye(3), numbers)[0].reshape(-1, 2))
    assert np.allclose(undistort(shown, numbers), RAYS)


@pytest.mark.parametrize("numbers", [[0.0, 0, 0, 0], [-0.04, 0.02, -0.01, 0.003]])
def test_a_fisheye_is_converted(tmp_path, numbers):
    lens = read_lens(write(tmp_path, KALIBR | {"distortion_model": "equidistant", "distortion_coeffs": numbers}))
    wanted = cv2.fisheye.distortPoints(RAYS[None], np.eye(3), np.array(numbers))[0]
    assert 600 * np.abs(distort(RAYS, lens.distortion) - wanted).max() < 0.01


def test_the_field_of_view_model_is_converted(tmp_path):
    lens = read_lens(write(tmp_path, KALIBR | {"distortion_model": "fov", "distortion_coeffs": [0.9]}))
    wanted = np.arctan(2 * 0.5 * np.tan(0.45)) / 0.9
    shown = lens.intrinsics.fx * distort(np.array([0.5, 0]), lens.distortion)
    assert shown == pytest.approx([600 * wanted, 0], abs=0.01)


@pytest.mark.parametrize(
    "model", ["brown_conrady", "inverse_brown_conrady", "modified_brown_conrady", "kannala_brandt4"]
)
def test_a_realsense_model_projects_as_its_library_does(tmp_path, model):
    from cell_realsense.camera import load_library

    own = (rs := load_library()).intrinsics()
    for key, value in (entries := REALSENSE | {"coeffs": D, "model": getattr(rs.distortion, model)}).items():
        setattr(own, key, value)
    lens = read_lens(write(tmp_path, entries | {"model": str(own.model)}))
    wanted = [rs.rs2_project_point_to_pixel(own, each) for each in POINTS.tolist()]
    assert np.abs(distort(RAYS, lens.distortion) * (600, 610) + (326, 236) - wanted).max() < 0.25


def camera_of(folder, **entries):
    cell = write_cell(folder, lambda cell: cell["cameras"]["overhead"].update(entries))
    return Registry().load_cell(cell).cameras["overhead"]


def test_a_cell_file_names_a_camera_file(tmp_path):
    write(tmp_path, {"cam0": KALIBR | {"distortion_coeffs": [*D, 0.1, 0, 0]}})
    camera = camera_of(tmp_path, intrinsics="camera#cam0")
    assert (astuple(camera.intrinsics), camera.distortion) == ((640, 480, 600, 610, 326, 236, 1e-3), [*D, 0.1, 0, 0])
    assert "remove one" in problems_of(camera_of, tmp_path, intrinsics="camera", distortion=D)[0].message
    write(tmp_path, PINHOLE)
    assert "width: missing" in problems_of(camera_of, tmp_path, intrinsics="camera")[0].message
    camera = camera_of(tmp_path, intrinsics={"file": "camera", **SIZE, "depth_scale": "0.1 mm"}, distortion=D)
    assert (astuple(camera.intrinsics), camera.distortion) == ((640, 480, 600, 610, 326, 236, 1e-4), D)


def test_a_calibration_file_serves_as_a_camera_file(tmp_path):
    camera = {"pose": {}, "intrinsics": SIZE | PINHOLE | {"depth_scale": 0.001}, "distortion": D}
    path = write(tmp_path, {"format": 1, "calibrated": "today", "cameras": {"a": camera}})
    assert read_lens(path).distortion.tolist() == read_calibration(path)[0]["cameras"]["a"]["distortion"] == D


METRES = np.random.default_rng(0).uniform(0.4, 0.9, (480, 640)).round(3)
METRES[0, :3] = 0
FLOATS = np.where(METRES > 0, METRES, np.resize([np.nan, np.inf, -1], METRES.shape))
DEPTHS = {
    "single.tiff": FLOATS.astype("f4"),
    "double.tiff": FLOATS,
    "metres.pfm": FLOATS.astype("f4"),
    "mm.tiff": (FLOATS * 1000).astype("f4"),
    "counts.tiff": (METRES * 1000).round().astype("i4"),
    "counts.pgm": (METRES * 1000).round().astype("u2"),
    "metres.npy": FLOATS[..., None].astype(">f4"),
    "counts.npy": (METRES * 1000).round().astype("i8"),
}


@pytest.mark.parametrize("name", DEPTHS)
def test_depth_in_each_form(tmp_path, name):
    (np.save if name.endswith("npy") else cv2.imwrite)(str(tmp_path / name), DEPTHS[name])
    camera = write(tmp_path, REALSENSE | {"depth_scale": 0.001})
    assert np.allclose(from_png(tmp_path / name, camera, None).depth, METRES, atol=1e-6)
    assert np.array_equal(read_depth_counts(tmp_path / name, read_lens(camera).intrinsics), (METRES * 1000).round())


def test_floats_of_two_possible_units_are_asked_about(tmp_path):
    np.save(path := tmp_path / "a.npy", METRES * 2000 + 0.25)
    camera = write(tmp_path, REALSENSE | {"depth_scale": 0.00025})
    assert "could be millimetres or counts of 0.25 mm" in problems_of(from_png, path, camera, None)[0].message
    assert from_png(path, camera, 0.001).typical_range == pytest.approx(1.3, abs=0.01)


def test_a_pgm_of_fewer_bits_keeps_its_counts(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5\n# depth\n2 1\n4095\n" + np.array([650, 4000], ">u2").tobytes())
    assert read_depth(tmp_path / "a.pgm").tolist() == [[650, 4000]]


def test_a_photo_is_turned_only_where_a_viewer_matters(tmp_path):
    (exif := Image.Exif())[0x0112] = 6
    Image.new("RGB", (60, 40)).save(tmp_path / "a.jpg", exif=exif)
    assert (read_image(tmp_path / "a.jpg").shape[0], read_image(tmp_path / "a.jpg", upright=True).shape[0]) == (40, 60)
