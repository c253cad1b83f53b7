"""Scans of parts whose true shape the test knows."""

import json
import shutil
import sys

import numpy as np
import pytest
import trimesh
import yaml

from cell import Fault, InputError, TaskFailure
from cell.files import shipped
from cell.files.mesh import read_part_mesh
from cell.geometry import solid_of
from cell.interfaces import Layout
from cell.model import Mesh
from cell_scanning.comparison import compare
from cell_scanning.open3d_library import open3d
from cell_scanning.recording import read_placement
from cell_scanning.scan_folder import reconstruction_of, scan_of
from cell_scanning.segmentation import find_part
from cell_scanning.settings import ScanSettings
from cell_sim.simulation import Simulation
from support import cell_command, cell_json, sample
from support.scans import FLIPPED, ON_SIDE, UPRIGHT, box, cut, cylinder, record

COARSE = ScanSettings(voxel=0.8e-3, triangles=1500)
BLOCK = cut(box((44, 30, 20)), box((20, 16, 20), (16, 10, 10)), box((12, 10, 10), (-8, 0, -10)))


@pytest.fixture(scope="module")
def block_frames(tmp_path_factory):
    folder = tmp_path_factory.mktemp("block")
    record(folder, BLOCK, UPRIGHT)
    record(folder, BLOCK, ON_SIDE, seed=1)
    return folder


@pytest.mark.slow
def test_recorded_frames_give_a_closed_mesh_within_its_stated_error(block_frames, tmp_path):
    trimesh.Trimesh(BLOCK.vertices * 1000, BLOCK.faces).export(tmp_path / "cad.stl")
    options = "--frames", block_frames, "--compare", "cad.stl", "--save-actual", "true.stl", "--plot", "scan.png"
    report = cell_json("scan", *options, cwd=tmp_path)
    mesh, true = trimesh.load(tmp_path / "scan.stl"), read_part_mesh(tmp_path / "true.stl", "mm")
    assert mesh.is_volume
    assert mesh.extents == pytest.approx([44, 30, 20], abs=0.6)
    assert mesh.volume == pytest.approx(solid_of(BLOCK).volume * 1e9, rel=0.03)
    assert (report["symmetry"], report["left_out"]) == ("none", {})
    assert report["comparison"]["error_95"] < report["error"] < 1e-3
    assert np.quantile(solid_of(true).surface.distance(mesh.vertices / 1000), 0.9) < report["error"]
    assert len(solid_of(read_part_mesh(tmp_path / "scan.stl", "mm")).placements) == len(solid_of(BLOCK).placements)
    assert json.loads((tmp_path / "scan.scan.json").read_text())["format"] == 1
    assert "add --force" in cell_command("scan", "--frames", block_frames, cwd=tmp_path).stderr


@pytest.mark.thorough
def test_a_part_that_was_not_turned_has_its_underside_reported_as_unseen(block_frames, tmp_path):
    shutil.copytree(block_frames / "placement-1", tmp_path / "placement-1")
    with pytest.raises(TaskFailure, match="another is needed"):
        reconstruction_of(tmp_path, COARSE)
    record(tmp_path, BLOCK, (0, 0, 2.0), seed=2)
    found = reconstruction_of(tmp_path, COARSE)
    report = found.report()
    assert report.unseen[0].area == pytest.approx(44e-3 * 30e-3, rel=0.2)
    assert np.array(report.placements["placement-1"])[2, :3] @ report.unseen[0].normal < -0.99
    assert compare(found.mesh, BLOCK, report.error).within_1mm < 0.95  # the pocket underneath is missing


def test_a_round_part_gets_a_round_mesh(tmp_path):
    cup = cut(cylinder(16, 24), cylinder(9, 20, (0, 0, 12)))
    record(tmp_path, cup, UPRIGHT)
    record(tmp_path, cup, ON_SIDE, seed=1)
    mesh = reconstruction_of(tmp_path, COARSE).mesh
    symmetry = solid_of(mesh).symmetry
    assert symmetry.axis is not None
    assert len(symmetry.rotations) == 1
    assert trimesh.Trimesh(mesh.vertices, mesh.faces).is_volume
    assert solid_of(mesh).volume == pytest.approx(solid_of(cup).volume, rel=0.04)


@pytest.mark.thorough
def test_planners_find_the_symmetry_of_a_part_that_is_not_round(tmp_path):
    channel = cut(box((44, 30, 20)), box((16, 40, 12), (0, 0, 10)))
    record(tmp_path, channel, UPRIGHT)
    record(tmp_path, channel, ON_SIDE, seed=1)
    assert len(solid_of(reconstruction_of(tmp_path, ScanSettings()).mesh).symmetry.rotations) == 2


@pytest.mark.thorough
def test_a_disc_with_a_pocket_in_each_face_is_ambiguous_until_it_stands_on_its_edge(tmp_path):
    disc = cut(cylinder(20, 18), box((10, 10, 10), (9, 0, 9)), box((8, 18, 10), (-4, 6, -9)))
    record(tmp_path, disc, UPRIGHT)
    record(tmp_path, disc, FLIPPED, seed=1)
    with pytest.raises(TaskFailure, match=r"placement-2: its registration is ambiguous.*on its edge"):
        reconstruction_of(tmp_path, COARSE)
    record(tmp_path, disc, ON_SIDE, seed=2)
    found = reconstruction_of(tmp_path, COARSE)
    assert (len(found.poses), found.symmetry) == (3, "none")
    assert compare(found.mesh, disc, 1e-3).within_1mm > 0.99


def test_a_flipped_plate_keeps_its_thickness(tmp_path):
    plate = cut(box((44, 32, 12)), box((24, 20, 20), (20, 14, 0)))
    record(tmp_path, plate, UPRIGHT)
    record(tmp_path, plate, FLIPPED, seed=1)
    report = reconstruction_of(tmp_path, COARSE).report()
    assert report.size[2] == pytest.approx(12e-3, abs=0.5e-3)
    assert report.unseen_share < 0.02


@pytest.mark.thorough
def test_another_part_is_refused(block_frames, tmp_path):
    shutil.copytree(block_frames / "placement-1", tmp_path / "placement-1")
    record(tmp_path, Mesh(BLOCK.vertices * (1.15, 1, 1), BLOCK.faces), ON_SIDE)
    with pytest.raises(TaskFailure, match="is it the same part"):
        reconstruction_of(tmp_path, COARSE)


def test_a_cap_belongs_to_the_stem_that_it_partly_hides(tmp_path):
    mushroom = cut(cylinder(6, 30).union(cylinder(30, 5, (0, 0, 15))))
    size = find_part(read_placement(record(tmp_path, mushroom, UPRIGHT)))[1]
    assert size == pytest.approx([0.06, 0.06, 0.0325], abs=3e-3)


def test_a_part_that_moves_between_views_is_refused(tmp_path):
    with pytest.raises(TaskFailure, match="the part moved"):
        scan_of(record(tmp_path, BLOCK, UPRIGHT, slip=0.01), COARSE)


def with_poses(change):
    return lambda file: (
        file | {"camera_in_world": {k: change(np.array(v)).tolist() for k, v in file["camera_in_world"].items()}}
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file | {"format": 2, "new": 1}, "expected format 1"),
        (lambda file: file | {"camera_in_world": {}}, "expected 3 to 64 views, found 0"),
        (lambda file: file | {"camera": "lost.json"}, "lost.json"),
        (lambda file: [file], "Expected `object`"),
        (with_poses(np.transpose), "transposed"),
        (with_poses(lambda pose: pose[:3]), "four rows"),
        (with_poses(lambda pose: pose * (1, 1, 1, 1000)), "expected metres"),
        (with_poses(lambda pose: pose * (-1, 1, 1, 1)), "mirrored"),
        (with_poses(np.linalg.inv), "poses are of the camera in the world"),
        (with_poses(lambda pose: pose * (1, -1, -1, 1)), "z forward"),
    ],
)
def test_wrong_poses_are_named(block_frames, tmp_path, change, message):
    path = shutil.copytree(block_frames / "placement-1", tmp_path / "one") / "poses.json"
    path.write_text(json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises((InputError, TaskFailure), match=message):
        scan_of(path.parent, COARSE)


def test_depth_in_the_wrong_unit_is_named(block_frames, tmp_path):
    path = shutil.copytree(block_frames / "placement-1", tmp_path / "one") / "camera.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"depth_scale": 0.01}))
    with pytest.raises(InputError, match="correct depth_scale"):
        read_placement(path.parent)


def test_without_open3d_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(Fault, match=r"pip install 'cellwright\[scan\]'"):
        open3d.__wrapped__()


@pytest.mark.slow
def test_the_attendant_turns_a_part_onto_a_new_side_each_time(config):
    world, ups = Simulation(config), []
    world.lay_out(Layout(1, [sample("l-bar")], faces="any"))
    for _ in range(3):
        ups.append(world.body_in_world("l-bar")[2, :3])
        world.attend("turn", "table", {}, {})
    assert np.triu(np.inner(ups, ups), 1).max() < 0.8
    assert len(world.attendant.parts_in(config.places["table"])) == 1


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("turn_by", ["cell", "person"])
def test_a_simulated_cell_scans_a_part(tmp_path, turn_by):
    """The cell that asks a person has no fixed camera either."""
    cell = yaml.safe_load(shipped("configs/cells")["workshop"].read_text())
    cell["cameras"] = {name: each for name, each in cell["cameras"].items() if turn_by == "cell" or "arm" in each}
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
    options = "--config", "cell.yaml", "--part", "l-bar", "--turn-by", turn_by, "--placements", 2, "--json"
    done = cell_command("scan", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert ("attendant has turned" in done.stderr) == (turn_by == "person")
    assert json.loads(done.stdout)["comparison"]["within_1mm"] > 0.95
