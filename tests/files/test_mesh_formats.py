"""Each legal way to write one solid gives that solid."""

import base64
import json
import logging
import struct

import DracoPy
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.files.cloud import read_cloud
from cell.files.mesh import read_mesh, read_part_mesh
from cell.files.mesh_formats import read_triangles
from cell.files.polygons import triangulate
from cell.files.storage import cached_arrays
from cell.geometry.assemblies import load_assembly
from cell.geometry.solid import solid_of
from cell.model.pose import rotation_from_rpy
from support import DATA, ROOT, needs_data, problems_of

CASES = ROOT / "tests" / "cases"
OUTLINE = [(0, 0), (60, 0), (60, 40), (45, 40), (45, 12), (15, 12), (15, 40), (0, 40)]
CLIP = np.array([(x, y, z) for z in (0, 20) for x, y in OUTLINE])
SIDES = [[each, (each + 1) % 8, (each + 1) % 8 + 8, each + 8] for each in range(8)]
POLYGONS = [list(range(7, -1, -1)), *SIDES, list(range(8, 16))]
TRIANGLES = triangulate(CLIP, np.array([len(each) for each in POLYGONS]), np.concatenate(POLYGONS))
AREA, VOLUME = 8240, 31200


def read(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    mesh = read_mesh(folder / name)[0]
    return trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)


def refusal(folder, name, content):
    return problems_of(read, folder, name, content)[0].message


def assert_is_clip(mesh, low=(0, 0, 0)):
    assert (mesh.area, mesh.volume) == pytest.approx((AREA, VOLUME), rel=1e-3)
    assert mesh.is_watertight
    assert np.allclose(mesh.bounds[0], low, atol=0.02)


def words(numbers):
    return " ".join(map(str, np.ravel(numbers)))


@pytest.mark.parametrize("name", ["clip.obj", "clip.ply", "clip-triangles.obj"])
def test_a_concave_face_leaves_its_notch_open(name):
    mesh = read_part_mesh(CASES / "obj-concave-faces" / name, "mm")
    assert trimesh.Trimesh(mesh.vertices, mesh.faces).area == pytest.approx(8240e-6)
    assert len(solid_of(mesh).symmetry.rotations) == 2


def test_a_key_fits_the_notch_of_a_concave_face():
    assembly = load_assembly(CASES / "obj-concave-faces" / "job.yaml")
    assert [step.part.name for step in assembly.steps] == ["key"]


def test_a_negative_index_counts_back_from_the_last_vertex_so_far():
    relative, absolute = (read_mesh(CASES / "obj-relative-indices" / f"{n}.obj")[0] for n in ("relative", "absolute"))
    assert relative.digest == absolute.digest
    assert (len(relative.faces), *np.ptp(relative.vertices, axis=0)) == (24, 60, 20, 20)


def test_a_draco_file_is_read():
    mesh = read_part_mesh(CASES / "glb-draco" / "clip.glb", "m")
    assert len(mesh.faces) == 28
    assert np.allclose(np.ptp(mesh.vertices, axis=0), (0.06, 0.04, 0.02), atol=5e-5)


def test_what_the_first_release_misread_does_not_come_back_from_the_cache(tmp_path):
    data = (CASES / "obj-concave-faces" / "clip.obj").read_bytes() + b"# read before\n"
    cached_arrays("meshes-1", [".obj", data], lambda: {"triangles": np.eye(3)[None], "scale": np.array(0)})
    assert read(tmp_path, "clip.obj", data).area == pytest.approx(AREA)


@settings(max_examples=60)
@given(
    st.lists(st.integers(1, 5), min_size=1, max_size=9),
    st.tuples(*[st.floats(-3, 3)] * 3),
    st.integers(0, 40),
    st.sampled_from([0, 0.02]),
)
def test_any_polygon_is_covered_once_and_keeps_every_edge(heights, rpy, first, warp):
    """A skyline: concave, with corners along its straight edges, and perhaps not flat."""
    top = [(x + side, height) for x, height in enumerate(heights) for side in (0, 1)]
    ring = np.roll([*((x, 0) for x in range(len(heights) + 1)), *dict.fromkeys(top[::-1])], first, axis=0)
    points = np.column_stack([ring, warp * np.sin(ring @ (1.0, 2.0))])
    faces = triangulate(points @ rotation_from_rpy(rpy).T, np.array([len(ring)]), np.arange(len(ring)))
    a, b, c = points[faces].transpose(1, 0, 2)
    assert np.abs(np.cross(b - a, c - a)[:, 2]).sum() / 2 == pytest.approx(sum(heights))
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).min() > 1e-9
    edges = {(face[k], face[(k + 1) % 3]) for face in faces.tolist() for k in range(3)}
    assert {each for each in edges if each[::-1] not in edges} == {(k, (k + 1) % len(ring)) for k in range(len(ring))}


def test_a_polygon_that_crosses_itself_in_projection_still_closes_the_surface():
    ramp = [(r * np.cos(t), r * np.sin(t), t) for r, way in ((2, 1), (1, -1)) for t in np.linspace(0, 8, 12)[::way]]
    faces = triangulate(np.array(ramp), np.array([24]), np.arange(24))
    assert (len(faces), len(np.unique(faces))) == (22, 24)


def obj(vertex="v {} {} {}", corner="{}", between=" "):
    faces = ("f " + between.join(corner.format(each + 1) for each in polygon) for polygon in POLYGONS)
    return "\n".join([*(vertex.format(*each) for each in CLIP), *faces]) + "\n"


OBJ_FORMS = {
    "weights": obj("v {} {} {} 1.0"),
    "colours": obj("\tv\t{}e0 +{} {}. 0.5 0.5 0.5 # red"),
    "normals": "vn 0 0 1\n" + obj(corner="{}//1"),
    "textures": "vt 0 0\nvn 0 0 1\nmtllib a b.mtl\ng C:\\parts\\\n" + obj(corner="{}/1/-1"),
    "continued": obj("v {} \\\n{} {}", between=" \\\r\n  "),
    "faces first": "\n".join(obj().splitlines()[::-1][:10] + obj().splitlines()[:16]),
    "lines and points": obj() + "v 99 99 99\nl 1 -1\np 17\ns off\n",
}


@pytest.mark.parametrize("form", OBJ_FORMS)
def test_obj(tmp_path, form):
    assert_is_clip(read(tmp_path, "a.obj", OBJ_FORMS[form]))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("f 0 1 2", "line 27: the file is truncated or damaged: expected numbers of vertices"),
        ("f -17 1 2", "found 'f -17 1 2'"),
        ("f 1 2 17", "names vertex 17, and there are 16"),
        ("v 1,5 2 3", "decimal commas"),
        ("surf 0 1 0 1 1 2 3 4", "free-form surface"),
    ],
)
def test_obj_that_cannot_be_read_names_the_line(tmp_path, line, message):
    assert message in refusal(tmp_path, "a.obj", obj() + line)


def test_an_open_obj_with_a_stray_vertex_is_read_if_it_shows_its_end(tmp_path):
    text = obj().rpartition("f ")[0].replace("f ", "v 9 9 9\nf ", 1)
    assert "add a last line `# end`" in refusal(tmp_path, "a.obj", text)
    assert read(tmp_path, "a.obj", text + "# end\n").area == pytest.approx(AREA - 1560)


PLY_TYPES = {"char": "b", "uint8": "B", "short": "h", "uint16": "H", "int32": "i", "uint": "I", "float": "f"}
PLY_TYPES |= {"float64": "d"}
ENCODINGS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}


def ply(encoding, head, rows, end="\n"):
    order = ENCODINGS[encoding]
    body = [struct.pack(order + codes, *row) if order else (words(row) + end).encode() for codes, row in rows]
    return end.join(
        ["ply", f"format {encoding} 1.0", "comment end_header", *head, "end_header", ""]
    ).encode() + b"".join(body)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("kind", PLY_TYPES)
@pytest.mark.parametrize("polygons", [POLYGONS, TRIANGLES], ids=["polygons", "triangles"])
def test_ply(tmp_path, encoding, kind, polygons):
    code = PLY_TYPES[kind]
    head = ["element material 1", "property list uchar short name", f"element face {len(polygons)}"]
    head += ["property uchar flags", f"property list ushort {kind} vertex_index", "property list uchar float texcoord"]
    head += ["element vertex 16", "property double quality", *(f"property {kind} {axis}" for axis in "zxy")]
    rows = [("Bhh", (2, 7, 7)), *((f"BH{len(each)}{code}Bf", (10, len(each), *each, 1, 0)) for each in polygons)]
    rows += [(f"d3{code}", (1, z, x, y)) for x, y, z in CLIP]
    assert_is_clip(read(tmp_path, "a.ply", ply(encoding, head, rows, "\r\n" if kind == "float" else "\n")))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_ply_strips(tmp_path, encoding):
    indices = [*(k % 8 + up for k in range(9) for up in (8, 0)), -1]
    indices += [each for face in (*TRIANGLES[:6], *TRIANGLES[-6:]) for each in (*face, -1)]
    head = ["element vertex 16", *(f"property float {axis}" for axis in "xyz")]
    head += ["element tristrips 1", "property list int int vertex_indices"]
    rows = [*(("3f", each) for each in CLIP), (f"{len(indices) + 1}i", (len(indices), *indices))]
    assert_is_clip(read(tmp_path, "a.ply", ply(encoding, head, rows)))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_ply_cloud_keeps_its_viewpoint(tmp_path, encoding):
    points, turned = np.random.default_rng(0).uniform(0.1, 1, (600, 3)), [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    names = [f"{kind}{axis}" for kind in ("view_p", "x_axis", "y_axis", "z_axis") for axis in "xyz"]
    head = ["element vertex 600", *(f"property double {axis}" for axis in "xyz"), "element face 0"]
    head += ["element camera 1", *(f"property float {name}" for name in names)]
    rows = [*(("3d", each) for each in points), ("12f", (1, 2, 3, *np.ravel(turned)))]
    (tmp_path / "a.ply").write_bytes(ply(encoding, head, rows))
    found, viewpoint = read_cloud(tmp_path / "a.ply")
    assert np.array_equal(found, points)
    assert np.array_equal(viewpoint[:3], np.column_stack([turned, (1, 2, 3)]))


class Gltf:
    """The clip, for a test to write another way."""

    def __init__(self):
        self.data, self.root = b"", {"asset": {"version": "2.0"}, "bufferViews": [], "accessors": []}
        self.primitive = {"attributes": {"POSITION": self.add(CLIP)}, "indices": self.add(TRIANGLES.ravel(), "u1")}
        self.node = {"mesh": 0}
        self.root |= {"meshes": [{"primitives": [self.primitive]}], "nodes": [self.node], "scenes": [{"nodes": [0]}]}

    def view(self, data, **more):
        self.root["bufferViews"].append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more})
        self.data += data + bytes(-len(data) % 4)
        return len(self.root["bufferViews"]) - 1

    def add(self, values, dtype="f4", **more):
        values = np.array(values, dtype).reshape(len(values), -1)
        kind = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[values.shape[1]]
        component = {"u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}[dtype]
        entry = {"bufferView": self.view(values.tobytes()), "componentType": component, "type": kind}
        self.root["accessors"].append(entry | {"count": len(values)} | more)
        return len(self.root["accessors"]) - 1

    def text(self, **buffer):
        return json.dumps(self.root | {"buffers": [{"byteLength": len(self.data), **buffer}]}).encode()

    def glb(self):
        text = self.text() + b" " * (-len(self.text()) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(self.data), b"BIN") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def unindexed(file):
    file.primitive["attributes"]["POSITION"] = file.add(CLIP[TRIANGLES.ravel()])
    del file.primitive["indices"]


def strips_and_fans(file):
    runs = [(5, [k % 8 + up for k in range(9) for up in (8, 0)]), (1, [0, 9])]
    runs += [(6, each) for each in ([4, 3, 2, 1, 0, 5], [5, 0, 7, 6], [12, 13, 8, 9, 10, 11], [13, 14, 15, 8])]
    file.root["meshes"][0]["primitives"] = [file.primitive | {"mode": m, "indices": file.add(i, "u2")} for m, i in runs]


def interleaved(file):
    view = file.view(np.column_stack([np.ones(16), CLIP]).astype("f4").tobytes(), byteStride=16)
    file.root["accessors"][0] |= {"bufferView": view, "byteOffset": 4}


def sparse(file):
    indices = {"bufferView": file.view(bytes(range(1, 16))), "componentType": 5121}
    values = {"bufferView": file.view(CLIP[1:].astype("f4").tobytes())}
    file.root["accessors"][0]["sparse"] = {"count": 15, "indices": indices, "values": values}
    del file.root["accessors"][0]["bufferView"]


def quantized(file):
    file.primitive["attributes"]["POSITION"] = file.add(np.round((CLIP - 30) / 30 * 32767), "i2", normalized=True)
    file.node |= {"scale": [30] * 3, "translation": [30] * 3}
    file.root["extensionsRequired"] = ["KHR_mesh_quantization", "KHR_texture_basisu"]


def nested_and_mirrored(file):
    """The node mirrors x and then turns it to y; its parent turns that back, and shifts it."""
    file.node |= {"scale": [-1, 1, 1], "rotation": [0, 0, 0.5**0.5, 0.5**0.5]}
    parent = {"children": [0], "matrix": [0, -1, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 60, 0, 0, 1]}
    file.root["nodes"] += [parent, {"mesh": 0, "scale": [2, 2, 2]}]
    file.root |= {"scene": 1, "scenes": [{"nodes": [2]}, {"nodes": [1]}]}


def morphed(file):
    file.primitive |= {"attributes": {"POSITION": file.add(CLIP / 2)}, "targets": [{"POSITION": file.add(CLIP)}]}
    file.root["meshes"][0]["weights"] = [0.5]


def skinned(file):
    weights = file.add([[255, 0, 0, 0]] * 16, "u1", normalized=True)
    file.primitive["attributes"] |= {"JOINTS_0": file.add(np.zeros((16, 4)), "u1"), "WEIGHTS_0": weights}
    file.node |= {"skin": 0, "scale": [9, 9, 9]}
    file.root["nodes"].append({"translation": [5, 0, 0]})
    file.root["skins"] = [{"joints": [1], "inverseBindMatrices": file.add([[*np.eye(4)[:3].ravel(), -5, 0, 0, 1]])}]


def instanced(file):
    attributes = {"TRANSLATION": file.add([[-7, 0, 0]])}
    file.node |= {"translation": [7, 0, 0], "extensions": {"EXT_mesh_gpu_instancing": {"attributes": attributes}}}


def draco(file):
    packed = {"bufferView": file.view(DracoPy.encode(CLIP.astype("f4"), TRIANGLES, 16)), "attributes": {"POSITION": 0}}
    file.primitive["extensions"] = {"KHR_draco_mesh_compression": packed}
    for accessor in file.root["accessors"]:
        del accessor["bufferView"]


def indices_with_a_point(file):
    file.root["accessors"][0] |= {"bufferView": 0.0, "count": 16.0}


def without_a_scene(file):
    del file.root["scenes"], file.root["nodes"]


GLTF_FORMS = [unindexed, strips_and_fans, interleaved, sparse, quantized, nested_and_mirrored, morphed, skinned]


@pytest.mark.parametrize("form", [*GLTF_FORMS, instanced, draco, indices_with_a_point, without_a_scene])
def test_gltf(tmp_path, form):
    form(file := Gltf())
    assert_is_clip(read(tmp_path, "a.glb", file.glb()))
    embedded = f"data:application/octet-stream;base64,{base64.b64encode(file.data).decode()}"
    assert_is_clip(read(tmp_path, "a.gltf", file.text(uri=embedded)))


def test_a_gltf_follows_its_buffer_file(tmp_path):
    text = (file := Gltf()).text(uri="the%20clip.bin")
    assert "the clip.bin: no such file" in refusal(tmp_path, "a.gltf", text)
    (tmp_path / "the clip.bin").write_bytes(file.data)
    assert_is_clip(read(tmp_path, "a.gltf", text))
    (tmp_path / "the clip.bin").write_bytes((CLIP + 1).astype("f4").tobytes() + file.data[192:])
    assert_is_clip(read(tmp_path, "a.gltf", text), (1, 1, 1))
    (tmp_path / "the clip.bin").write_bytes(file.data[:200])
    assert "truncated" in refusal(tmp_path, "a.gltf", text)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"extensionsRequired": ["EXT_meshopt_compression"]}, "requires the glTF extension EXT_meshopt_compression"),
        ({"asset": {"version": "1.0"}}, "this is glTF 1.0"),
        ({"nodes": [{"mesh": 0, "children": [0]}]}, "too many bodies"),
    ],
)
def test_gltf_that_cannot_be_read_is_refused_by_name(tmp_path, entries, message):
    (file := Gltf()).root |= entries
    assert message in refusal(tmp_path, "a.glb", file.glb())


def dae(surfaces, node="", points=CLIP):
    inputs = '<input semantic="NORMAL" source="#n" offset="0"/><input semantic="VERTEX" source="#v" offset="1"/>'
    return f"""<COLLADA xmlns="http://www.collada.org/2008/03/COLLADASchema"><library_geometries><geometry id="g"><mesh>
    <source id="p"><float_array>{words(points)}</float_array></source>
    <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
    {"".join(f"<{tag}>{inputs}{body}</{tag}>" for tag, body in surfaces.items())}
    </mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="s"><node>{node}
    <instance_geometry url="#g"><bind_material><technique_common><instance_material symbol="a" target="#lost"/>
    </technique_common></bind_material></instance_geometry></node></visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def runs(polygons, tag="p"):
    return "".join(f"<{tag}>{words([(0, each) for each in polygon])}</{tag}>" for polygon in polygons)


DAE_FORMS = {
    "polylist": dae({"polylist": f"<vcount>8 {'4 ' * 8} 8</vcount>{runs([np.concatenate(POLYGONS)])}"}),
    "polygons": dae({"polygons": runs(POLYGONS)}),
    "strips and fans": dae(
        {
            "tristrips": runs([[k % 8 + up for k in range(9) for up in (8, 0)]]),
            "trifans": runs([[4, 3, 2, 1, 0, 5], [5, 0, 7, 6], [12, 13, 8, 9, 10, 11], [13, 14, 15, 8]]),
        }
    ),
    "mirrored": dae(
        {"triangles": runs([TRIANGLES.ravel()])},
        "<translate>60 0 20</translate><rotate>0 1 0 180</rotate><scale>1 1 -1</scale><translate>0 0 -20</translate>",
    ),
}


@pytest.mark.parametrize("form", DAE_FORMS)
def test_dae(tmp_path, form):
    assert_is_clip(read(tmp_path, "a.dae", DAE_FORMS[form]))


def test_a_dae_polygon_keeps_its_hole(tmp_path):
    square = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])
    holed = f"<ph>{runs([range(4)])}{runs([range(4, 8)], 'h')}</ph>"
    assert read(tmp_path, "a.dae", dae({"polygons": holed}, points=[3 * square, square])).area == pytest.approx(32)


def test_a_dae_body_in_another_file_is_not_dropped(tmp_path):
    text = dae({"polygons": runs(POLYGONS)}, '<instance_geometry url="other.dae#h"/>')
    assert "'other.dae#h', which is not in this file" in refusal(tmp_path, "a.dae", text)


@needs_data
def test_a_step_file_with_errors_warns_and_prints_nothing(tmp_path, capfd, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("cell"), "propagate", True)
    text = (DATA / "parts" / "o2ac_02-PANEL.step").read_text().replace("DATA;", "DATA;\n#999999=BROKEN(,'a' 'b');")
    read_triangles(text.encode(), ".step", tmp_path)
    assert capfd.readouterr().out == ""
    assert "faces may be missing" in caplog.text
