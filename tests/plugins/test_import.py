"""`cell import`."""

import json
import zipfile

import mujoco
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from cell import InputError
from cell.files import read_mesh, read_product
from cell.geometry import congruence, load_assembly
from cell.model import Mesh, make_pose, transform_points
from cell_import.importer import import_files
from support import ROOT, cell_command, cell_json
from support.fits import block, rod, to_trimesh
from support.products import bolt, gearbox, write_meshes

STEP = ROOT.parent / "shared" / "data" / "assemblies" / "step"


def chiral():
    return block(30, 8, 6) + block(6, 20, 6, (12, 6, 0)) + block(6, 8, 17, (-12, 0, 0))


def mesh_of(solid):
    found = to_trimesh(solid)
    return Mesh(np.array(found.vertices), np.array(found.faces, np.int32))


def placed_vertices(path):
    return {e.part.name: e.part.mesh.moved(e.part_in_product).vertices for e in read_product(path).product.components}


def apart(one, other):
    return max(cKDTree(one).query(other)[0].max(), cKDTree(other).query(one)[0].max())


def imported(tmp_path, solids, **options):
    return import_files(
        write_meshes(tmp_path / "cad", solids), "mm", tmp_path / "job.yaml", options.get("force", False)
    )


@settings(max_examples=8)
@given(st.integers(0, 2**31))
def test_a_shape_is_found_in_any_pose_and_tessellation_but_not_in_a_mirror(seed):
    random = np.random.default_rng(seed)
    pose = make_pose(random.uniform(-0.3, 0.3, 3), Rotation.random(random_state=random).as_matrix())
    mesh = mesh_of(chiral())
    assert np.allclose(congruence(mesh, mesh_of(chiral().refine(2)).moved(pose)), pose, atol=1e-5)
    assert congruence(mesh, mesh_of(chiral().mirror((1, 0, 0))).moved(pose)) is None


def test_meshes_are_named_by_their_stems_and_copies_are_told_from_look_alikes(tmp_path):
    solids = {"Gehäuse 1": block(90, 30, 5), "0": rod(5, 20, 64, (-30, 0, 5)), "no": rod(5, 20, 48, (0, 0, 5), spin=9)}
    found = imported(tmp_path, solids | {"wider": rod(5.2, 20, 64, (30, 0, 5))})
    assert {each.name: each.original for each in found.parts} == {
        "Gehäuse 1": "Gehäuse 1",
        "0": "0",
        "no": "0",
        "wider": "wider",
    }
    assert found.warnings == ["'wider' and '0' differ by only 0.10 mm, so a camera may take one for the other"]
    assert len({part.mesh.digest for part in load_assembly(tmp_path / "job.yaml").parts}) == 3


def nested_scene():
    """In mm: two units of a bracket and an unnamed pin, a mirrored bracket and a scaled one."""
    scene, turn = trimesh.Scene(), make_pose((0, 80, 0), Rotation.from_euler("z", 0.7).as_matrix())
    scene.geometry.update(
        {"bracket": to_trimesh(chiral()).apply_scale(1000), "pin": to_trimesh(rod(4, 9, 12)).apply_scale(1000)}
    )
    for unit, pose in (("left", np.eye(4)), ("right", turn)):
        scene.graph.update(unit, scene.graph.base_frame, matrix=pose)
        scene.graph.update(f"{unit} Träger", unit, matrix=make_pose((5, 0, 0)), geometry="bracket")
        scene.graph.update(f"{unit}/pin", unit, matrix=make_pose((5, 0, 6)), geometry="pin")
    for name, at, scale in (("mirrored", 100, (1, -1, 1)), ("doubled", 200, (2, 2, 2))):
        scene.graph.update(
            name, scene.graph.base_frame, matrix=make_pose((at, 0, 0), np.diag(scale)), geometry="bracket"
        )
    return scene


def test_a_gltf_scene_keeps_its_nested_mirrored_and_scaled_components_in_place(tmp_path):
    (scene := nested_scene()).export(tmp_path / "scene.glb")
    found = import_files([tmp_path / "scene.glb"], "mm", tmp_path / "job.yaml", False)
    vertices = placed_vertices(tmp_path / "job.yaml")
    assert len(found.parts) == 6 and len(list((tmp_path / "job-parts").iterdir())) == 4
    for node in scene.graph.nodes_geometry:
        pose, shape = scene.graph[node]
        expected = transform_points(pose, scene.geometry[shape].vertices) / 1000
        assert apart(vertices[node.replace(" ", "-").replace("/", "-")], expected) < 5e-6


def write_3mf(path, items):
    """In cm. Object 3 is a unit of a block and two pins."""

    def body(solid):
        mesh = to_trimesh(solid)
        vertices = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*each * 100) for each in mesh.vertices)
        faces = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*each) for each in mesh.faces)
        return f"<mesh><vertices>{vertices}</vertices><triangles>{faces}</triangles></mesh>"

    pins = "".join(f'<component objectid="2" transform="1 0 0 0 1 0 0 0 1 {x} 0 1"/>' for x in (-1, 1))
    objects = (
        f'<object id="1">{body(block(40, 20, 10))}</object><object id="2" name="軸">{body(rod(6, 9, 12))}</object>'
    )
    objects += f'<object id="3" name="unit"><components><component objectid="1"/>{pins}</components></object>'
    build = "".join(f'<item objectid="{number}" transform="{transform}"/>' for number, transform in items)
    head = '<model unit="centimeter" xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("3D/3dmodel.model", f"{head}<resources>{objects}</resources><build>{build}</build></model>")
    return [path]


def test_a_3mf_assembly_has_its_unit_and_its_parts_keep_their_names_when_one_is_added(tmp_path):
    unit, out = (3, "0 1 0 -1 0 0 0 0 1 5 0 0"), tmp_path / "job.yaml"
    found = import_files(write_3mf(tmp_path / "a.3mf", [unit]), None, out, False)
    assert [each.name for each in found.parts] == ["unit", "軸-1", "軸-2"]
    assert np.allclose(placed_vertices(out)["軸-2"].mean(axis=0), (0.05, 0.01, 0.0145), atol=1e-6)
    found = import_files(write_3mf(tmp_path / "a.3mf", [(2, "1 0 0 0 1 0 0 0 1 5 0 1"), unit]), None, out, False)
    assert [each.name for each in found.parts] == ["軸-3", "unit", "軸-1", "軸-2"]
    assert len(placed_vertices(out)) == 4


def test_one_mesh_is_split_into_its_bodies_and_a_cavity_is_none(tmp_path):
    hollow = block(40, 40, 20) - block(10, 10, 10, (0, 0, 5))
    (path,) = write_meshes(tmp_path, {"all": hollow + rod(6, 9, 12, (0, 0, 20.2))})
    assert [each.name for each in import_files([path], "mm", tmp_path / "job.yaml", False).parts] == [
        "part-1",
        "part-2",
    ]
    with pytest.raises(InputError, match="holds one part"):
        import_files(write_meshes(tmp_path, {"one": hollow}), "mm", tmp_path / "other.yaml", False)
    assert not (tmp_path / "other.yaml").exists()


def test_joints_are_named_until_their_parts_are_omitted_or_fitted(tmp_path):
    plate = block(80, 30, 12) - rod(6.8, 20, 48, (-20, 0, 2)) - rod(10, 20, 48, (20, 0, 2))
    solids = {"plate": plate, "screw": rod(8, 20, 48, (-20, 0, 2)), "dowel": rod(10.06, 20, 48, (20, 0, 2))}
    joints = {frozenset(each[:2]): each[2] for each in imported(tmp_path, solids).joints}
    assert "thread" in joints.pop(frozenset(["plate", "screw"]))
    assert "interference" in joints.pop(frozenset(["plate", "dowel"])) and not joints
    out = tmp_path / "job.yaml"
    out.write_text(
        out.read_text().replace("screw: {", "screw: {omit: true, ").replace("dowel: {", "dowel: {fitted_to: plate, ")
    )
    assert imported(tmp_path, solids | {"cap": block(10, 10, 5, (0, 0, 12))}).joints == []
    assert [part.name for part in load_assembly(out).parts] == ["plate", "cap"]


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_a_second_import_keeps_edits_and_follows_the_cad(tmp_path, encoding, end):
    imported(tmp_path, gearbox())
    out = tmp_path / "job.yaml"
    text = (
        out.read_text().replace("  bolt-a: {", "  # from Müller\n  left: {density: 7.8 g/cm3, ")
        + "base: housing  # mine\n"
    )
    text = text.replace(
        "{mesh: cad/lid.stl, unit: mm}", "\n    mesh: cad/lid.stl   # new\n    unit: mm\n    mass: 20 g"
    )
    text = "```yaml\n" + text.replace("format: 1", "format:\xa01") + "```\n" if encoding == "utf-16" else text
    out.write_bytes(text.replace("\n", end).encode(encoding))
    assert imported(tmp_path, gearbox()).warnings == []
    assert out.read_bytes() == text.replace("copy_of: bolt-a", "copy_of: left").replace("\n", end).encode(encoding)
    changed = gearbox() | {"bolt-b": bolt(24, z=8, length=14), "label": block(10, 10, 2, (0, 0, 22))}
    del changed["insert"]
    assert imported(tmp_path, changed).warnings == ["'insert' is no longer in the CAD, so its entry is now a comment"]
    file, text = read_product(out), out.read_bytes().decode(encoding)
    parts = {each.part.name: each.part for each in file.product.components}
    assert sorted(parts) == ["bolt-b", "housing", "label", "left", "lid"] and not file.copy_of
    assert (parts["left"].density, parts["lid"].mass, file.product.base) == (7800, 0.02, "housing")
    assert all(comment in text for comment in ("# from Müller", "# new", "# mine", "# insert: {"))


def test_a_deleted_part_stays_deleted_and_an_edited_pose_wins_with_a_warning(tmp_path):
    out, cad = tmp_path / "job.yaml", tmp_path / "a.3mf"
    import_files(write_3mf(cad, [(3, "1 0 0 0 1 0 0 0 1 0 0 0")]), None, out, False)
    lines = [line for line in out.read_text().splitlines() if "軸-1" not in line]
    out.write_text("\n".join(lines).replace("[10 mm, 0, 10 mm]", "[11 mm, 0, 10 mm]"))
    found = import_files(write_3mf(cad, [(3, "1 0 0 0 1 0 0 0 1 0 0.2 0")]), None, out, False)
    poses = {each.part.name: each.part_in_product[:3, 3].tolist() for each in read_product(out).product.components}
    assert poses == {"unit": [0, 0.002, 0], "軸-2": [0.011, 0, 0.01]}
    assert found.warnings == ["your `pose` of '軸-2' is kept, though the CAD now gives {xyz: [10 mm, 2 mm, 10 mm]}"]


@pytest.mark.parametrize("text", ["format: 1\ntree: {park: {}}\n", "parts: {a: a.stl}\nsteps: []\n", "parts: [\n"])
def test_another_file_is_replaced_only_by_force(tmp_path, text):
    (tmp_path / "job.yaml").write_text(text)
    with pytest.raises(InputError):
        imported(tmp_path, gearbox())
    assert (tmp_path / "job.yaml").read_text() == text
    assert len(imported(tmp_path, gearbox(), force=True).parts) == 5


@pytest.mark.skipif(not STEP.is_dir(), reason="the STEP assemblies of ../shared/data are absent")
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("dm1", 7),
        *(
            pytest.param(*e, marks=pytest.mark.thorough)
            for e in [("as1", 18), ("oshchip-case", 3), ("superfly-extruder", 3)]
        ),
    ],
)
def test_step_components_are_where_the_whole_file_has_them(tmp_path, name, count):

    (path,) = (STEP / name).iterdir()
    assert len(import_files([path], None, tmp_path / "job.yaml", False).parts) == count
    assert apart(np.vstack(list(placed_vertices(tmp_path / "job.yaml").values())), read_mesh(path)[0].vertices) < 1e-5


@pytest.mark.slow
def test_the_command_reports_json_and_bad_input_writes_nothing(tmp_path):
    files = write_meshes(tmp_path / "cad", gearbox())
    report = cell_json("import", *files, "--unit", "mm", "--out", tmp_path / "job.yaml")
    assert (report["parts"], report["copies"], report["joints"]) == (list(gearbox()), {"bolt-b": "bolt-a"}, [])
    assert json.loads((tmp_path / "job.import.json").read_text())["format"] == 1
    done = cell_command("import", files[0], tmp_path / "none.stl", "--out", tmp_path / "other.yaml")
    assert done.returncode == 2 and "none.stl: no such file" in done.stderr and not (tmp_path / "other.yaml").exists()


@pytest.mark.slow
@pytest.mark.thorough
def test_imported_meshes_are_built_and_saved_in_their_own_files_frames(tmp_path):
    board = block(70, 40, 14) - block(17, 17, 20, (-18, 0, 4)) - block(17, 17, 20, (18, 0, 4))
    solids = {"board": board, "a": block(15, 15, 36, (-18, 0, 4)), "b": block(15, 15, 36, (18, 0, 4))}
    imported(tmp_path, solids)
    run = cell_json("run", "assemble", "--set", f"assembly={tmp_path / 'job.yaml'}", "--save-sim", tmp_path / "sim")
    assert run["status"] == "success"
    model = mujoco.MjModel.from_binary_path(str(tmp_path / "sim" / "scene.mjb"))
    data = mujoco.MjData(model)
    data.qpos = np.load(tmp_path / "sim" / "qpos.npy")
    mujoco.mj_forward(model, data)
    poses = {name: make_pose(data.body(name).xpos, data.body(name).xmat.reshape(3, 3)) for name in solids}
    for name in "ab":
        center = transform_points(poses[name], mesh_of(solids[name]).centroid)
        assert np.allclose(center, data.body(name).xipos, atol=2e-4)
        assert np.allclose(center, data.geom_xpos[model.geom_bodyid == model.body(name).id][0], atol=2e-4)
        in_board = transform_points(np.linalg.inv(poses["board"]), center)
        assert np.allclose(np.abs(in_board), (0.018, 0, 0.022), atol=1.5e-3)
