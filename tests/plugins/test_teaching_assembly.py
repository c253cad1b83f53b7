"""Learning an assembly from rendered demonstrations, and finding markers in real photos."""

import json

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy.spatial.transform import Rotation

import make_demonstration as demo
from cell import TaskFailure
from cell.files.camera import read_lens
from cell.files.lens import Lens
from cell.files.markers import load_markers
from cell.files.storage import shipped
from cell.geometry.assemblies import load_assembly
from cell.geometry.solid import solid_of
from cell.model import make_pose
from cell.model.pose import angle_between, transform_points, turn_about
from cell_teaching.arguments import parts_to_mark
from cell_teaching.assembly.corners import MarkerFinder
from cell_teaching.assembly.demonstration import learn
from cell_teaching.assembly.pose_snap import snapped
from cell_teaching.assembly.sheet import page_for, propose
from support import DATA, ROOT, cell_command, cell_json, needs_data, problems_of, sample

SHOWN = ROOT / "examples" / "demonstration"
TRUTH = load_assembly(shipped("configs/assemblies")["square-peg"])
LENS = Lens(demo.LENS, np.zeros(0))


@pytest.fixture(scope="module")
def markers():
    return load_markers(SHOWN / "markers.yaml")


@pytest.fixture(scope="module")
def frames(markers):
    random = np.random.default_rng(5)
    return [each[..., 1].copy() for each in demo.photograph(markers, demo.motion(TRUTH, random, 7, 12), random)]


def error(pose, step=TRUTH.steps[0]):
    shift = transform_points(pose - step.part_in_base, step.part.mesh.centroid)
    return 1000 * np.linalg.norm(shift), np.degrees(angle_between(pose, step.part_in_base))


def changed(markers, index, change):
    parts = list(markers.parts)
    parts[index] = parts[index]._replace(markers=change(parts[index].markers))
    return markers._replace(parts=parts)


def test_the_pose_is_close_before_the_snap_and_exact_after_it(markers, frames):
    (lesson,) = learn(markers, frames, LENS).lessons
    assert max(error(lesson.rest.part_in_base)) < 0.5
    assert max(error(lesson.part_in_base)) < 0.02
    assert np.allclose(lesson.direction, (0, 0, -1), atol=1e-3)
    assert lesson.rest.frames[0] >= 7


def test_a_lone_marker_on_each_part_is_not_flipped_and_no_snap_leaves_the_pose_as_seen(markers, frames):
    seen = MarkerFinder(markers.dictionary).find(frames[-1]) | MarkerFinder(markers.dictionary).find(frames[-2])
    for index in range(2):
        markers = changed(
            markers,
            index,
            lambda own: [
                max((m for m in own if m.id in seen), key=lambda m: cv2.contourArea(seen[m.id].astype(np.float32)))
            ],
        )
    (lesson,) = learn(markers, frames, LENS, snap=False).lessons
    assert 0 < max(error(lesson.part_in_base)) < 1
    assert lesson.snap == (0, 0)


@pytest.mark.parametrize(
    ("index", "scale", "count", "words"),
    [
        (0, 1.2, None, "wrong marker size"),
        (1, 0.85, None, "wrong marker size on 'peg'"),
        (1, 1.2, 1, "a wrong marker size"),
    ],
)
def test_a_wrong_size_is_named(markers, frames, index, scale, count, words):
    seen = (
        {number for frame in frames[-3:] for number in MarkerFinder(markers.dictionary).find(frame)}
        if count
        else range(50)
    )
    wrong = changed(markers, index, lambda own: [m._replace(size=scale * m.size) for m in own if m.id in seen][:count])
    with pytest.raises(TaskFailure, match=words):
        learn(wrong, frames, LENS)


def test_parts_that_never_rest_markers_that_are_not_seen_and_a_double_id_are_named(markers, frames):
    with pytest.raises(TaskFailure, match="'peg' is never at rest in 'socket'"):
        learn(markers, frames[:7], LENS)
    with pytest.raises(TaskFailure, match="no marker is seen in 3 frames"):
        learn(markers, [np.full_like(frames[0], 120)] * 3, LENS)
    with pytest.raises(TaskFailure, match="no marker of 'peg' is seen"):
        learn(changed(markers, 1, lambda own: [own[0]._replace(id=40)]), frames[:3], LENS)
    with pytest.raises(TaskFailure, match="is seen twice in one image"):
        learn(markers, [np.hstack([each[:, 320:960]] * 2) for each in frames[-5:]], LENS)


def test_an_id_used_twice_in_the_file_is_reported_at_its_line(tmp_path):
    lines = (SHOWN / "markers.yaml").read_text().replace("id: 1,", "id: 0,")
    (tmp_path / "m.yaml").write_text(lines)
    (problem,) = problems_of(load_markers, tmp_path / "m.yaml")
    assert problem.message == f"marker id 0 is used twice, first on line {problem.line - 1}"


@settings(max_examples=10)
@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6), st.sampled_from(["tight-square-peg", "round-peg"]))
def test_the_snap_undoes_a_millimetre_and_two_degrees(shares, name):
    step = load_assembly(shipped("configs/assemblies")[name]).steps[0]
    turn = Rotation.from_rotvec(np.radians(1.5) * np.array(shares[3:])).as_matrix()
    off = make_pose(1e-3 * np.array(shares[:3])) @ step.part_in_base @ turn_about(step.part.mesh.centroid, turn)
    found = snapped(step.part, off, [(step.base, np.eye(4))])
    shift, angle = solid_of(step.part.mesh).symmetry.difference(found, step.part_in_base)
    assert shift < 0.03e-3
    assert angle < np.radians(0.05)


def test_proposed_markers_lie_on_faces_that_stay_free_and_print_at_true_scale():
    found = propose(*parts_to_mark([str(shipped("configs/assemblies")["square-peg"])], None), "DICT_4X4_50")
    for marked in found.parts:
        corners = np.vstack([marker.corners for marker in marked.markers])
        assert solid_of(marked.part.mesh).surface.distance(corners).max() < 1e-5
    assert corners[:, 2].min() > 0.02  # the peg is 20 mm deep in its socket

    (page := page_for(found.parts[0], found.dictionary)).set_dpi(127)  # five pixels a millimetre
    (canvas := FigureCanvasAgg(page)).draw()
    seen = MarkerFinder(found.dictionary).find(np.asarray(canvas.buffer_rgba())[..., 0].copy())
    for marker in found.parts[0].markers:
        assert np.linalg.norm(seen[marker.id][0] - seen[marker.id][1]) / 5 == pytest.approx(1000 * marker.size, abs=0.3)


def test_without_an_assembly_a_peg_is_marked_at_one_end():
    found = propose(
        *parts_to_mark(["{mesh: square-socket, unit: mm}", "{mesh: square-peg, unit: mm}"], None), "DICT_4X4_50"
    )
    assert min(marker.corners[:, 2].min() for marker in found.parts[1].markers) > sample("square-peg").mesh.centroid[2]


@needs_data
def test_the_markers_in_real_photos_are_found():
    def ids(name, lens=None):
        return set(
            MarkerFinder("DICT_6X6_250", lens).find(cv2.imread(str(DATA / "markers" / name), cv2.IMREAD_GRAYSCALE))
        )

    lens = read_lens(DATA / "markers" / "tutorial_camera_charuco.yml")
    assert ids("singlemarkersoriginal.jpg") == {23, 40, 62, 98, 124, 203}
    assert [ids(f"img_0{number}.jpg", lens) for number in range(4)] == [set(range(17))] * 4
    assert 13 <= len(ids("chocclusion_original.jpg", lens)) < 17


@pytest.mark.slow
@pytest.mark.thorough
def test_the_shipped_demonstration_gives_a_file_that_runs_unedited(tmp_path):
    arguments = ["teach", "assembly", "--markers", SHOWN / "markers.yaml", "--camera", SHOWN / "camera.json"]
    arguments += ["--video", SHOWN / "video.mp4", "--out", out := tmp_path / "job.yaml"]
    (step,) = cell_json(*arguments)["steps"]
    assert max(error(np.array(step["before_snap"]))) < 0.5
    assert (tmp_path / "job.png").stat().st_size > 10_000
    before = out.read_bytes()
    assert "--force" in cell_json(*arguments, code=2)["error"]
    assert out.read_bytes() == before
    done = cell_command("trial", "assemble", "--set", f"assembly={out}", "--runs", 1, "--layout", "upright", "--json")
    assert json.loads(done.stdout)["succeeded"] == 1
