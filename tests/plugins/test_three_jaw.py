"""The example tool: it uses only public names, finds grasps by a part's section, and moves a part."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib import import_module

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from trimesh.creation import annulus, box, cylinder, icosphere, revolve

from cell import InputError
from cell.model import Mesh, Part, make_pose
from cell.registry import Registry
from cell.testing import check_tool, run_tree
from support import cell_json
from support.three_jaw import EXAMPLE, TOOL_FILE, plugin

PUBLIC = ("cell", "cell.model", "cell.interfaces", "cell.testing")


@pytest.fixture(scope="module")
def tool():
    return Registry([plugin]).load_tool(TOOL_FILE).tool


def part_of(mesh, **more):
    return Part("part", Mesh(np.array(mesh.vertices), np.array(mesh.faces, np.int32)), **more)


def test_it_imports_only_public_names_and_declared_libraries():
    declared = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["dependencies"]
    allowed = {re.match(r"\w+", each)[0] for each in declared} | sys.stdlib_module_names | {"cell_three_jaw"}
    nodes = [node for file in EXAMPLE.rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))]
    imports = [(each.name, None) for node in nodes if isinstance(node, ast.Import) for each in node.names]
    imports += [(node.module, each.name) for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names]
    assert ("cell.interfaces", "Tool") in imports
    for module, name in imports:
        assert name in import_module(module).__all__ if module in PUBLIC else module.split(".")[0] in allowed, module


@settings(max_examples=4)
@given(st.sampled_from([3, 6, 64]), st.floats(0.006, 0.033), st.floats(0.008, 0.08), st.integers(0, 999))
def test_a_prism_in_any_pose_is_gripped_on_its_axis_from_both_ends(tool, sides, inradius, height, seed):
    random = np.random.default_rng(seed)
    pose = make_pose(random.normal(0, 0.2, 3), Rotation.from_quat(random.normal(size=4)).as_matrix())
    grasps = tool.find_grasps(part_of(cylinder(inradius / np.cos(np.pi / sides), height, sides, transform=pose)))
    poses = np.linalg.inv(pose) @ grasps.poses
    best = np.argsort(-grasps.qualities)[: len(grasps) // 2 + 1]
    assert poses[:, 2, 2].min() < -0.999 and poses[:, 2, 2].max() > 0.999
    assert grasps.widths[best] == pytest.approx(2 * inradius, abs=1e-3)
    assert np.abs(poses[best, :2, 3]).max() < 1e-3


def boss_on_a_plate():
    return box((0.12, 0.1, 0.004)) + cylinder(0.012, 0.02, transform=make_pose((0.02, 0.01, 0.012)))


def badly_exported_cylinder():
    mesh = cylinder(0.015, 0.03)
    faces = mesh.faces[mesh.face_normals[:, 2] < 0.5]
    return trimesh.Trimesh(mesh.vertices, np.vstack([faces[::2, ::-1], faces[1::2]]))


SHAPES = {
    "boss": (boss_on_a_plate, 0.024),
    "open and mixed": (badly_exported_cylinder, 0.03),
    "ball": (lambda: icosphere(3, 0.015), 0.03),
    "washer": (lambda: annulus(0.01, 0.025, 0.003), 0.05),
    "rod": (lambda: cylinder(0.005, 0.15), 0.01),
    "taper": (lambda: revolve([(0, 0), (0.02, 0), (0.019, 0.02), (0, 0.02)], sections=48), 0.04),
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", SHAPES)
def test_other_shapes_are_gripped_by_their_round_section(tool, name):
    make, diameter = SHAPES[name]
    grasps = tool.find_grasps(part_of(make()))
    assert grasps.widths[grasps.qualities.argmax()] == pytest.approx(diameter, abs=2e-3)


@pytest.mark.parametrize("mesh", [box((0.03, 0.04, 0.02)), cylinder(0.039, 0.02), cylinder(0.002, 0.02)])
def test_a_block_and_what_is_too_wide_or_thin_have_no_grasp(tool, mesh):
    assert len(tool.find_grasps(part_of(mesh))) == 0


def test_quality_falls_with_weight_and_is_zero_on_corners_or_off_centre(tool):
    prism = cylinder(0.02, 0.03, 6)
    flats = make_pose((0, 0, -0.005), Rotation.from_euler("z", 30, degrees=True).as_matrix())
    light, heavy, too_heavy = (tool.rate(part_of(prism, mass=mass), flats[None]).qualities[0] for mass in (0.05, 1, 5))
    assert light > heavy > too_heavy == 0
    assert not tool.rate(part_of(prism), np.array([np.eye(4), make_pose((0.002, 0, 0)) @ flats])).qualities.any()


@pytest.mark.parametrize(("old", "new"), [("pad_length: 16", "pad_length: 60"), ("stroke: 80", "stroke: 10")])
def test_measures_that_make_no_gripper_are_refused(tmp_path, old, new):
    (tmp_path / "bad.yaml").write_text(TOOL_FILE.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"`{old.split(':')[0]}` must be"):
        Registry([plugin]).load_tool(tmp_path / "bad.yaml")


@pytest.mark.slow
@pytest.mark.thorough
def test_it_picks_and_places_with_no_collision():
    result = run_tree(EXAMPLE / "pick-and-place.yaml", cell=EXAMPLE / "cell.yaml", seed=1, plugin=plugin, judge=True)
    assert result["status"] == "success", result["error"]
    assert (result["verdict"]["reasons"], result["verdict"]["collisions"]) == ([], [])


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("name", SHAPES)
def test_the_grasps_of_other_shapes_conform(tmp_path, name):
    SHAPES[name][0]().export(tmp_path / "part.stl")
    check_tool(TOOL_FILE, plugin=plugin, parts=[tmp_path / "part.stl"], simulate=False)


@pytest.mark.slow
@pytest.mark.thorough
def test_it_works_when_installed(tmp_path, monkeypatch):
    install = ["pip", "install", "--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    subprocess.run([sys.executable, "-m", *install, EXAMPLE], check=True, capture_output=True)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    cell_json("trial", EXAMPLE / "pick-and-place.yaml", "--config", EXAMPLE / "cell.yaml", "--runs", 2)
