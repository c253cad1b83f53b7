import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from cell.geometry.solid import Solid, mass_of
from cell.model import Mesh, Part, make_pose
from cell.model.pose import transform_points
from support import sample

seeds = st.integers(0, 10_000)


def scrambled(mesh, seed):
    """In a random frame, with half of its triangles flipped."""
    random = np.random.default_rng(seed)
    faces = np.where(random.random((len(mesh.faces), 1)) < 0.5, mesh.faces, mesh.faces[:, ::-1])
    pose = make_pose(random.uniform(-1, 1, 3), Rotation.random(rng=random).as_matrix())
    return Mesh(np.array(mesh.vertices), faces.astype(np.int32)).moved(pose), pose


@settings(max_examples=20)
@given(seeds)
def test_mass_properties_survive_any_frame_and_winding(seed):
    ring = trimesh.creation.annulus(0.01, 0.02, 0.03)
    mesh, pose = scrambled(ring, seed)
    solid = Solid(mesh)
    assert solid.volume == pytest.approx(ring.volume)
    assert np.allclose(solid.center_of_mass, pose[:3, 3])
    assert np.allclose(np.linalg.eigvalsh(solid.inertia_per_kg), np.linalg.eigvalsh(ring.moment_inertia) / ring.volume)
    inside = solid.surface.contains(transform_points(pose, np.array([[0.015, 0, 0], [0, 0, 0], [0.03, 0, 0]])))
    assert inside.tolist() == [True, False, False]


def test_an_open_mesh_still_has_an_inside():
    ball = trimesh.creation.icosphere(3, 0.02)
    solid = Solid(Mesh(np.array(ball.vertices), np.array(ball.faces[10:, ::-1], np.int32)))
    assert solid.volume == pytest.approx(ball.volume, rel=0.02)
    assert solid.surface.contains(np.zeros((1, 3))).all()


def test_mass_comes_from_the_density_unless_stated():
    mesh = sample("l-bar").mesh
    assert mass_of(Part("bar", mesh, density=2700)) == pytest.approx(2700 * 0.2 * 0.025**2)
    assert mass_of(Part("bar", mesh, mass=0.5)) == 0.5


@settings(max_examples=4)
@given(seeds)
@pytest.mark.parametrize(
    ("name", "rotations", "round_", "faces"),
    [
        ("l-bar", 1, False, 5),
        ("square-peg", 8, False, 2),
        ("square-socket", 4, False, 3),
        ("round-peg", 2, True, 2),
    ],
)
def test_symmetry_and_placements_do_not_depend_on_the_frame(name, rotations, round_, faces, seed):
    solid = Solid(scrambled(sample(name).mesh, seed)[0])
    assert (len(solid.symmetry.rotations), solid.symmetry.axis is not None) == (rotations, round_)
    assert len(solid.placements) == faces
    for placement in solid.placements:
        assert transform_points(placement.part_in_table, solid.corners)[:, 2].min() == pytest.approx(0, abs=1e-9)
        assert np.allclose(transform_points(placement.part_in_table, solid.center_of_mass)[:2], 0)


def test_stability_is_the_margin_over_the_height():
    box = trimesh.creation.box((0.02, 0.04, 0.08))
    solid = Solid(Mesh(np.array(box.vertices), np.array(box.faces, np.int32)))
    assert [each.stability for each in solid.placements] == pytest.approx([2, 0.5, 0.25])


def test_a_small_hole_breaks_a_symmetry():
    drill = trimesh.creation.cylinder(0.001, 0.1).apply_translation((0.008, 0.003, 0))
    plate = trimesh.creation.box((0.04, 0.04, 0.01)).difference(drill)
    assert len(Solid(Mesh(np.array(plate.vertices), np.array(plate.faces, np.int32))).symmetry.rotations) == 1


@pytest.mark.parametrize("sides", [17, 24, 200])
def test_a_round_side_is_one_face_that_rolls_even_where_a_hole_spoils_the_symmetry(sides):
    drill = trimesh.creation.cylinder(0.001, 0.02).apply_translation((0.005, 0, 0.02))
    shaft = trimesh.creation.cylinder(0.01, 0.05, sides).difference(drill)
    solid = Solid(scrambled(shaft, sides)[0])
    assert solid.symmetry.axis is None
    assert [each.rolls for each in solid.placements] == [True, False, False]
    assert solid.placements[0].stability == pytest.approx(2.5, rel=0.05)


def test_a_face_that_would_not_survive_being_put_down_is_no_placement():
    box = trimesh.creation.box((0.004, 0.03, 0.08))
    solid = Solid(Mesh(np.array(box.vertices), np.array(box.faces, np.int32)))
    assert ([each.face for each in solid.rests], len(solid.placements)) == ([0, 1, None], 2)


def test_a_hexagon_keeps_its_symmetry_on_a_shank_whose_facets_repeat_otherwise():
    shank = trimesh.creation.cylinder(0.0075, 0.05, 28).apply_translation((0, 0, -0.045))
    peg = trimesh.creation.cylinder(0.0115, 0.05, 6).union(shank)
    assert len(Solid(scrambled(peg, 0)[0]).symmetry.rotations) == 6
