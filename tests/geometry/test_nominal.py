"""CAD with no clearance, poses that are slightly off, and the joints that are refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.geometry import Fit, load_assembly, solid_of
from cell.model import Mesh, invert
from support import DATA, needs_data, problems_of
from support.fits import NOMINAL, block, cases, meshed, rod, socket, threaded, write_assembly, write_pair


def clearance_in(step, mate, mate_in_base=None, turn=None):
    at = np.eye(4) if mate_in_base is None else mate_in_base
    pose = invert(at) @ step.part_in_base @ (np.eye(4) if turn is None else turn)
    return Fit(step.fitting_mesh(step.part), step.fitting_mesh(mate), pose).play(step.direction @ at[:3, :3])


@pytest.mark.parametrize("name", cases(NOMINAL, "coarse", "tiny chamfer", "hexagon", "keyed", "ring on a post"))
def test_nominal_meshes_get_the_default_clearance_and_keep_their_depths(tmp_path, caplog, name):
    path, axis = write_pair(tmp_path, *NOMINAL[name], seed=1)
    (step,) = load_assembly(path).steps
    assert step.direction @ axis > 1 - 1e-6
    assert (step.nominal, step.has_seat, step.clearance) == (True, True, 0.1e-3)
    assert clearance_in(step, step.base) == pytest.approx(0.1e-3, rel=0.1)
    for part, way in ((step.base, axis), (step.part, axis @ step.part_in_base[:3, :3])):
        stated = part.mesh.vertices
        assert np.abs((step.fitting_mesh(part).vertices[: len(stated)] - stated) @ way).max() < 1e-6
    assert "assembly.yaml:5" in caplog.text
    assert "0.1 mm is assumed" in caplog.text


@settings(max_examples=3)
@given(st.integers(12, 80), st.integers(12, 80), st.integers(4, 30), st.sampled_from([0.05, 0.1, 0.4]))
def test_a_round_fit_has_its_stated_clearance_at_any_angle(tmp_path_factory, hole, pin, diameter, clearance):
    solids = socket(rod(diameter, 20, hole)), rod(diameter, 25, pin, spin=diameter)
    path, _ = write_pair(tmp_path_factory.mktemp("fit"), *solids, seed=hole, clearance=f"{clearance} mm")
    (step,) = load_assembly(path).steps
    assert step.clearance == pytest.approx(clearance * 1e-3)
    for turn in solid_of(step.part.mesh).symmetry.poses(turns=7)[:3]:
        assert clearance_in(step, step.base, turn=turn) == pytest.approx(step.clearance, rel=0.15)


@pytest.mark.parametrize(("stated", "expected"), [(None, 0.05), (0.02, 0.05), (0.2, 0.2)])
def test_a_clearance_that_is_drawn_stays_unless_more_is_stated(tmp_path, caplog, stated, expected):
    keys = {"clearance": f"{stated} mm"} if stated else {}
    (step,) = load_assembly(write_pair(tmp_path, socket(rod(10.05, 20)), rod(10, 25), **keys)[0]).steps
    assert [step.clearance, clearance_in(step, step.base)] == pytest.approx([expected * 1e-3] * 2, rel=0.05)
    assert ("is not used: its meshes have 0.05 mm" in caplog.text) == (stated == 0.02)


def test_each_fit_of_a_shared_part_or_of_copies_has_its_own_clearance(tmp_path):
    plate = block(60, 30, 14) - rod(8, 20, at=(-20, 0, 4)) - rod(8, 20, at=(10, 0, 4))
    solids = {"plate": plate, "a": rod(8, 30), "b": rod(8, 30), "ring": rod(16, 5) - rod(8, 5, 30)}
    steps = [
        ("a", (-20, 0, 4), {"clearance": "0.3 mm"}),
        ("b", (10, 0, 4), {}),
        ("ring", (-20, 0, 14), {"clearance": 5e-5}),
    ]
    a, b, ring = load_assembly(write_assembly(tmp_path, solids, steps)[0]).steps
    found = clearance_in(a, a.base), clearance_in(b, b.base), clearance_in(ring, a.part, a.part_in_base)
    assert found == pytest.approx((0.3e-3, 0.1e-3, 0.05e-3), rel=0.1)


def test_a_part_between_two_others_has_its_clearance(tmp_path):
    base = block(60, 30, 4) + block(10, 30, 14, (-10, 0, 0))
    solids = {"base": base, "stop": block(10, 30, 10), "part": block(10, 20, 20)}
    path, _ = write_assembly(
        tmp_path, solids, [("stop", (10, 0, 4), {}), ("part", (0, 0, 4), {"direction": [0, 0, -1]})]
    )
    stop, step = load_assembly(path).steps
    both = Mesh.joined([step.fitting_mesh(step.base), step.fitting_mesh(stop.part).moved(stop.part_in_base)])
    found = Fit(step.fitting_mesh(step.part), both, step.part_in_base).play(step.direction)
    assert [step.clearance, found] == pytest.approx([0.1e-3] * 2, rel=0.1)


def test_a_hole_that_symmetry_makes_alike_is_widened_too(tmp_path):
    base = socket(rod(8, 20, at=(-12, 0, 0)) + rod(8, 20, at=(12, 0, 0)))
    (step,) = load_assembly(write_pair(tmp_path, base, rod(8, 25), origin=(12, 0, 4))[0]).steps
    assert clearance_in(step, step.base, np.diag([-1.0, -1, 1, 1])) == pytest.approx(0.1e-3, rel=0.1)


def test_a_taper_is_its_own_seat_and_is_not_widened(tmp_path):
    taper = rod(10, 20, top=12)
    (step,) = load_assembly(
        write_pair(tmp_path, block(40, 40, 10, (0, 0, 6)) - taper.translate([0, 0, 4]), taper)[0]
    ).steps
    assert step.has_seat
    assert not step.relieved


@pytest.mark.parametrize("origin", [(0, 0, 3.4), (0.6, 0, 4), (0.4, -0.4, 3.7)])
def test_a_pose_that_is_slightly_off_is_moved_to_where_the_part_fits(tmp_path, caplog, origin):
    (step,) = load_assembly(write_pair(tmp_path, socket(rod(12.3, 20)), rod(12, 25), origin=origin)[0]).steps
    assert step.part_in_base[:3, 3] == pytest.approx((0, 0, 4e-3), abs=1e-5)
    assert step.clearance == pytest.approx(0.3e-3, rel=0.03)
    assert "it is taken to end" in caplog.text


def _clip(undercut):
    return block(10, 10, 25) + block(10 + 2 * undercut, 10, 2, (0, 0, 1)) - block(6, 12, 15)


def _grooved():
    return socket(block(10, 10, 20) + block(14, 10, 4))


_REFUSED = {
    "pin": (socket(rod(10, 20, 24)), rod(10.1, 25, 30), "interference (press) fit, by 0.1"),
    "key": (socket(block(10, 10, 20)), block(10.3, 10, 25), "interference (press) fit, by 0.3"),
    "crush ribs": (socket(rod(10.2, 20)), rod(10, 25) + block(10.6, 1, 8) + block(1, 10.6, 8), "interference"),
    "screw": (socket(rod(6.8, 20)), rod(8, 10) + rod(13, 5, at=(0, 0, 10)), "thread: a diameter of 8.0 mm"),
    "nut": (block(40, 40, 4) + rod(6, 20), rod(11, 5, 6) - rod(5, 5), "thread: a diameter of 6.0 mm"),
    "helix": (socket(threaded(10.2, 1.5, 12)), threaded(10, 1.5, 18), "joined by a thread"),
    "clip": (_grooved(), _clip(0.75), "snap fit, with 0.8 mm"),
    "detent": (_grooved(), _clip(0.1), "snap fit, with 0.10 mm"),
}
_REFUSED = meshed(_REFUSED)


@pytest.mark.parametrize("name", cases(_REFUSED, "pin", "screw", "helix", "clip"))
def test_a_joint_that_does_not_slide_together_is_refused_by_name(tmp_path, name):
    base, part, words = _REFUSED[name]
    (problem,) = problems_of(load_assembly, write_pair(tmp_path, base, part, seed=1, clearance="0.1 mm")[0])
    assert words in problem.message
    assert problem.line == 5


@pytest.mark.parametrize("name", cases(["captive", "too wide", "off centre"], "off centre"))
def test_a_plain_mistake_is_not_called_a_joint(tmp_path, name):
    part, hole, origin = {
        "captive": (rod(5, 25) + rod(22, 4), rod(6, 20) + rod(24, 5), (0, 0, 4)),
        "too wide": (rod(20, 25), rod(10, 20), (0, 0, 4)),
        "off centre": (rod(12, 25), rod(12, 20), (1.6, 0, 4)),
    }[name]
    (problem,) = problems_of(load_assembly, write_pair(tmp_path, socket(hole), part, origin=origin)[0])
    assert "slide together" not in problem.message


def test_a_press_fit_within_the_skin_loads_with_a_warning_until_a_clearance_is_stated(tmp_path, caplog):
    solids = socket(rod(10, 20, 64)), rod(10.01, 25, 64)
    (step,) = load_assembly(write_pair(tmp_path, *solids)[0]).steps
    assert step.interference == pytest.approx(0.01e-3, rel=0.1)
    assert not step.relieved
    assert "interference (press) fit, by 0.010 mm" in caplog.text
    (step,) = load_assembly(write_pair(tmp_path, *solids, clearance="0.1 mm")[0]).steps
    assert not step.interference
    assert clearance_in(step, step.base) == pytest.approx(0.1e-3, rel=0.1)


@needs_data
@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("o2ac/base-and-panels", [(0, -1, 0)] * 2),
        ("o2ac/bearing-in-panel", [(0, 0, 1)]),
        ("o2ac/idler", [(-1, 0, 0)] * 2),
        ("o2ac/motor-unit", [(0, 0, -1), (0, 0, 1)]),
        pytest.param("o2ac/output-shaft", [(-1, 0, 0), (1, 0, 0), (-1, 0, 0), (-1, 0, 0)], marks=pytest.mark.thorough),
        *((f"automate/{number}", [(0, 0, -1)]) for number in ("00213", "00426", "00855")),
    ],
)
def test_published_cad_loads(name, axes):
    steps = load_assembly(DATA / "assemblies" / name / "assembly.yaml").steps
    assert np.allclose([step.direction for step in steps], axes, atol=1e-3)
    assert all(step.clearance >= 0.1e-3 and not step.interference for step in steps)


@needs_data
@pytest.mark.parametrize(
    ("name", "joint"),
    [
        ("everyday/pressfit", "interference"),
        ("everyday/screw", "thread"),
        ("everyday/snap", "snap fit"),
        ("nist/factory-nut-bolt-m12", "thread"),
    ],
)
def test_published_joints_are_refused_by_name(name, joint):
    (problem,) = problems_of(load_assembly, DATA / "assemblies" / name / "assembly.yaml")
    assert joint in problem.message
