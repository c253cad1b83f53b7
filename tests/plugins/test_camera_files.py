"""`cell detect` on the files of a real camera, and the camera that replays them."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import asdict, astuple
from PIL import Image

from cell.errors import InputError
from cell.files.camera import read_lens
from cell.files.cloud import read_cloud
from cell.files.mesh import read_part_mesh
from cell.model import Intrinsics, Part, make_pose
from cell.model.pose import transform_points
from cell_sim.scoring import pose_error
from cell_vision import images
from cell_vision.image_detection import detect_all
from cell_vision.images import from_cloud, from_png
from scenes import Scenes
from support import ROOT, cell_json, problems_of, sample, write_cell
from support.rig import run_tree

OPENCV = """%YAML:1.0
---
image_width: 640
image_height: 480
camera_matrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 6.15e+02, 0., 319.5, 0.,
       615., 239.5, 0., 0., 1. ]
distortion_coefficients: !!opencv-matrix
   rows: 1
   cols: 5
   dt: d
   data: [ 0., 0., 0., 0., 0. ]
"""
ROS = "header: {frame_id: a}\nheight: 480\nwidth: 640\nD: []\nK: [615, 0, 319.5, 0, 615, 239.5, 0, 0, 1]\n---\n"
JSON = '{\n\t"width": 640, "height": 480, "fx": 615, "fy": 615.0, "cx": 319.5, "cy": 239.5\n}'
BAR_IN_WORLD = make_pose((0.2, -0.03, 0))


@pytest.fixture(scope="module")
def shot(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shot")
    frame, (truth,) = Scenes(config).frame([(sample("l-bar"), BAR_IN_WORLD)], np.random.default_rng(0))
    Image.fromarray(frame.depth).save(folder / "1-depth.png")
    (folder / "camera.json").write_text(json.dumps(asdict(frame.intrinsics)))
    return folder, frame, truth


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [OPENCV, ROS, JSON], ids=["opencv", "ros", "json"])
def test_every_kind_of_camera_file_reads_the_same(tmp_path, text, encoding):
    (tmp_path / "camera").write_text(text, encoding, newline="\r\n")
    assert read_lens(tmp_path / "camera").intrinsics == Intrinsics(640, 480, 615, 615, 319.5, 239.5, 0)


def pcd(points, kind):
    head = f"# .PCD v0.7\nFIELDS rgb x y z\nSIZE 4 4 4 4\nTYPE U F F F\nWIDTH {len(points)}\nHEIGHT 1\nDATA {kind}\n"
    rows = np.column_stack([np.zeros(len(points)), points]).astype("<f4")
    if kind == "ascii":
        return (head + "\n".join(" ".join(map(str, row)) for row in rows)).encode()
    if kind == "binary":
        return head.encode() + rows.tobytes()
    plain = points.astype("<f4").T.tobytes()
    # The colours are one zero and references back to it.
    zeros = b"\x00\x00" + b"\xe0\xff\x00" * ((4 * len(points) - 1) // 264) + b"\x00\x00" * ((4 * len(points) - 1) % 264)
    packed = zeros + b"".join(
        bytes([len(plain[at : at + 32]) - 1]) + plain[at : at + 32] for at in range(0, len(plain), 32)
    )
    return head.encode() + len(packed).to_bytes(4, "little") + (16 * len(points)).to_bytes(4, "little") + packed


def ply(points):
    head = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n"
    return (head + "".join(f"property float {axis}\n" for axis in "xyz") + "end_header\n").encode() + points.astype(
        "<f4"
    ).tobytes()


SOME_POINTS = np.random.default_rng(0).uniform(0.1, 1, (600, 3))
CLOUDS = [
    *((".pcd", pcd(SOME_POINTS, kind)) for kind in ("ascii", "binary", "binary_compressed")),
    (".ply", ply(SOME_POINTS)),
    (".pcd", pcd(SOME_POINTS, "ascii").replace(b"\n", b"\r")),
]


@pytest.mark.parametrize(("suffix", "data"), CLOUDS, ids=["ascii", "binary", "compressed", "ply", "cr"])
@settings(max_examples=15)
@given(cut=st.floats(0.01, 0.95))
def test_a_cloud_reads_whole_or_is_refused(tmp_path_factory, suffix, data, cut):
    path = tmp_path_factory.mktemp("cloud") / f"cloud{suffix}"
    path.write_bytes(data)
    assert np.allclose(read_cloud(path)[0], SOME_POINTS)
    path.write_bytes(data[: int(cut * len(data))])
    with pytest.raises(InputError):
        read_cloud(path)


@pytest.mark.slow
@pytest.mark.parametrize("signs", [(1, 1, 1), (1000, -1000, -1000)], ids=["optical", "opengl-mm"])
def test_a_cloud_gives_the_pose_that_its_image_does(shot, tmp_path, signs):
    _, frame, truth = shot
    (tmp_path / "cloud.ply").write_bytes(
        ply((frame.intrinsics.rays() * frame.depth[..., None] / 1000).reshape(-1, 3) * signs)
    )
    image = from_cloud(tmp_path / "cloud.ply", None)
    (found,) = detect_all([sample("l-bar")], image)
    wanted = np.diag([*np.sign(signs), 1]) @ truth
    assert pose_error(sample("l-bar"), wanted, image.image_in_camera @ found.found.fit.pose)[0] < 1e-3


def test_bad_images_are_given_their_likely_cause(shot, tmp_path):
    folder, frame, _ = shot
    for image, scale, cause in [
        ((frame.depth // 4).astype(np.uint8), None, "8-bit image, likely a picture made for viewing"),
        (0 * frame.depth, None, "every pixel is zero"),
        (frame.depth[::2, ::2], None, "320 x 240, and the intrinsics are for 640 x 480"),
        (frame.depth, 0.01, "depth scale is likely wrong, and should be 0.001"),
        (frame.depth, 0.0001, "depth scale is likely wrong, and should be 0.001"),
    ]:
        Image.fromarray(image).save(tmp_path / "depth.png")
        assert cause in problems_of(from_png, tmp_path / "depth.png", folder / "camera.json", scale)[0].message


@pytest.mark.slow
@pytest.mark.thorough
def test_the_command_finds_draws_and_says_when_it_does_not(shot, tmp_path):
    folder, _, truth = shot
    files = "--depth", folder / "1-depth.png", "--camera", folder / "camera.json"
    (found,) = cell_json("detect", "l-bar", *files, "--plot", tmp_path / "found.png")["detections"]
    assert np.allclose(found["part_in_camera"], truth, atol=5e-3)
    red, green, _ = np.array(Image.open(tmp_path / "found.png").convert("RGB")).T
    assert ((red > 220) & (green < 40)).sum() > 300
    assert cell_json("detect", "round-socket", *files, code=1)["status"] == "not found"


@pytest.mark.slow
@pytest.mark.thorough
def test_a_replayed_frame_serves_a_tree_until_the_frames_run_out(shot, tmp_path):
    def replaying(cell):
        cell["cameras"]["overhead"]["driver"] = {"use": "replay", "folder": str(shot[0])}

    tree = "sequence: [{detect: {part: l-bar, found: $seen}}, {log: $seen}, {detect: {part: l-bar}}]"
    result, rig = run_tree(tmp_path, tree, cell=write_cell(tmp_path, replaying, services={}))
    assert np.allclose(result.parts["l-bar"], BAR_IN_WORLD, atol=5e-3)
    assert (result.status, len(rig.said())) == ("fault", 1)
    assert "has replayed all 1 frames" in result.cause


CASES = ROOT / "tests" / "cases"
OTHER_TOOLS = ["opencv-no-size.yml", "opencv.xml", "realsense.json", "open3d.json", "kalibr.yaml", "scene_camera.json"]


@pytest.mark.parametrize(
    ("case", "depth", "cameras"),
    [
        ("camera-distortion-key-ignored", "depth.png", ["known.yaml", "camera.yaml", "coeffs.json", "k1.json"]),
        ("camera-files-of-other-tools", "depth.png", OTHER_TOOLS),
        ("depth-in-floats", "depth.tiff", ["camera.json"]),
    ],
)
def test_the_bracket_is_found_where_it_is(case, depth, cameras):
    first, *others = (from_png(CASES / case / depth, CASES / case / each, None) for each in cameras)
    for other in others:
        assert np.allclose(other.depth, first.depth)
        assert np.allclose(astuple(other.intrinsics), astuple(first.intrinsics))
    (found,) = detect_all([Part("bracket", read_part_mesh(CASES / case / "bracket.stl", "mm"))], first)
    assert np.linalg.norm(found.found.fit.pose[:3, 3] - (0.14, -0.0598, 0.5452)) < 1e-3


@pytest.mark.slow
def test_a_simulated_camera_has_the_distortion_that_its_cell_file_states(tmp_path):
    def distorting(cell):
        cell["cameras"]["overhead"]["distortion"] = [-0.4, 0.1, 0.02, 0.02, 0, 0.1, 0, 0]

    plain, distorted = (
        run_tree(tmp_path, "detect: {part: l-bar}", cell=write_cell(tmp_path, change, services={}))[0].parts["l-bar"]
        for change in (lambda cell: None, distorting)
    )
    assert np.linalg.norm(np.subtract(plain, distorted)[:3, 3]) < 1e-3


def block(length, width, seed, size=(480, 360)):
    """20 mm high and 650 mm away, with its edges along the pixels, and its long ones just beyond a row's centres."""
    lens = Intrinsics(*size, 1230, 1230, (size[0] - 1) / 2, (size[1] - 1) / 2, 1e-3)
    depth = np.where((np.abs(lens.rays()[..., :2]) * 630 < (length / 2, width / 2)).all(axis=2), 630, 650)
    depth = depth + np.random.default_rng(seed).normal(0, 0.5, depth.shape)
    return images.Image((depth.round() / 1000).astype(np.float32), lens)


@pytest.mark.parametrize(("seed", "size"), [(1, (1280, 720)), (0, (480, 360)), (2, (480, 360))])
def test_a_plain_block_along_the_pixels_is_found(seed, size):
    (found,) = detect_all([part := sample("square-peg")], block(55, 20, seed, size))
    middle = transform_points(found.found.fit.pose, (part.mesh.vertices.min(0) + part.mesh.vertices.max(0)) / 2)
    assert np.linalg.norm(middle - (0, 0, 0.64)) < 5e-4


@pytest.mark.parametrize("sides", [(59, 22), (52, 18.4)])
def test_a_block_of_another_size_is_not_taken_for_it(sides):
    assert not detect_all([sample("square-peg")], block(*sides, 0))
