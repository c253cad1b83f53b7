"""Which assemblies can be put together, and from which side."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cell.geometry import shape_mesh, solid_of, squared
from cell.geometry.assemblies import load_assembly, make_step
from cell.geometry.bounding_boxes import BoxPair
from cell.geometry.fits import Fit
from cell.geometry.steps import examine_step
from cell.model import Mesh, Part, Shape, invert, make_pose, spun, transform_points
from support import ROOT, problems_of, sample


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([("square", 0.010), ("round", 0.008)]))
def test_the_way_in_and_the_play_come_from_the_meshes_in_any_frames(seed, kind):
    random = np.random.default_rng(seed)
    frames = [make_pose(random.uniform(-0.1, 0.1, 3), Rotation.random(rng=random).as_matrix()) for _ in range(2)]
    names = f"tight-{kind[0]}-socket", f"tight-{kind[0]}-peg"
    base, peg = (Part(name, sample(name).mesh.moved(frame)) for name, frame in zip(names, frames, strict=True))
    pose = frames[0] @ make_pose((0, 0, kind[1])) @ invert(frames[1])
    direction, clearance = examine_step(peg, pose, None, [(base, np.eye(4))])
    assert np.allclose(direction, -frames[0][:3, 2], atol=1e-3)
    assert clearance == pytest.approx(0.3e-3, abs=2e-5)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("pose: {xyz: [0, 0, 7 mm]}", "overlaps 'socket' by up to 3.0 mm"),
        ("pose: {xyz: [0, 0, 10 mm]}, direction: [1, 0, 0]", "'socket' is in the way; it can along [0, 0, -1]"),
        ("pose: {xyz: [0, 0, 90 mm]}", "rests on no earlier part"),
    ],
)
def test_an_impossible_step_is_refused_at_its_line(tmp_path, step, words):
    parts = "{socket: {mesh: square-socket, unit: mm}, peg: {mesh: square-peg, unit: mm}}"
    (tmp_path / "a.yaml").write_text(f"format: 1\nparts: {parts}\nbase: socket\nsteps:\n  - {{part: peg, {step}}}\n")
    (problem,) = problems_of(load_assembly, tmp_path / "a.yaml")
    assert words in problem.message
    assert problem.line == 5


@pytest.mark.parametrize(("height", "overtravel"), [(0.010, 0.0), (0.014, 0.004)])
def test_a_step_tells_how_far_its_seat_is(height, overtravel):
    step = make_step(sample("square-peg"), make_pose((0, 0, height)), None, [(sample("square-socket"), np.eye(4))])
    assert step.overtravel == pytest.approx(overtravel, abs=5e-5)
    assert step.has_seat == (overtravel == 0)


def test_a_lid_must_go_on_last():
    socket, pin = sample("round-socket"), sample("pin")
    lid = Part("lid", sample("holder").mesh), make_pose((0, 0, 0.068), np.diag([1.0, -1, -1]))
    with pytest.raises(ValueError, match="cannot go in after 'lid'"):
        examine_step(
            Part("pin", type(pin.mesh)(pin.mesh.vertices * (1, 1, 0.6), pin.mesh.faces)),
            make_pose((0, 0, 0.008)),
            None,
            [(socket, np.eye(4)), lid],
        )


def test_each_pin_is_sampled_only_against_its_plate(monkeypatch):
    sampled, rays = set(), Fit._rays
    monkeypatch.setattr(Fit, "_rays", lambda fit, direction: sampled.add(fit._pose.tobytes()) or rays(fit, direction))
    steps = load_assembly(ROOT / "tests" / "cases" / "check-grows-quadratically" / "a30.yaml").steps
    assert len(steps) == len(sampled) == 29
    assert np.allclose([step.direction for step in steps], (0, 0, -1), atol=1e-3)
    assert np.ptp([step.clearance for step in steps]) < 2e-5


@given(st.integers(0, 1000))
def test_bounding_boxes_never_part_meshes_that_meet(seed):
    random, peg, socket = np.random.default_rng(seed), sample("square-peg").mesh, sample("square-socket").mesh
    rotation, way = Rotation.random(rng=random).as_matrix(), Rotation.random(rng=random).apply((0, 0, 1))
    way = np.eye(3)[seed % 3] if seed % 2 else way
    distance = random.uniform(0, 0.3)
    # After that distance, a corner of one is on a corner of the other.
    place = random.choice(socket.vertices) - rotation @ random.choice(peg.vertices) - distance * way
    boxes = BoxPair(peg, socket, make_pose(place, rotation))
    assert boxes.gap <= distance + 1e-9
    assert boxes.meet_along(way, 1e-9)


@pytest.mark.parametrize(("ledges", "tips"), [((-1,), True), ((-1, 1), False)], ids=["one ledge", "two"])
def test_a_board_tips_off_a_seat_that_is_all_to_one_side(ledges, tips):
    def box(size, at):
        return shape_mesh(Shape("box", np.array(size) / 1000, make_pose(np.array(at) / 1000)))

    case = Mesh.joined([box((80, 40, 2), (0, 0, 1)), *(box((10, 40, 10), (35 * side, 0, 7)) for side in ledges)])
    board, down = Part("board", box((76, 36, 2), (0, 0, 13))), np.array([0, 0, -1.0])
    step = make_step(board, np.eye(4), down, [(Part("case", case), np.eye(4))])
    assert (step.has_seat, step.tips, step.rests_on_seat(-down)) == (True, tips, not tips)
    assert step.rests_on_seat(np.array([0, 1.0, 0]))


@given(st.floats(-4, 4))
@settings(max_examples=10)
def test_a_resting_part_is_squared_with_its_length_along_x(yaw):
    mesh = sample("square-peg").mesh
    pose = squared(mesh, spun(yaw) @ solid_of(mesh).placements[0].part_in_table)
    assert np.ptp(transform_points(pose, mesh.vertices), axis=0) == pytest.approx((0.055, 0.02, 0.02), abs=1e-5)
