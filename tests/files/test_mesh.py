import csv
import logging
import time
from contextlib import suppress

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import limits
from cell.errors import InputError
from cell.files.mesh import read_part_mesh
from support import DATA, SHARED_PARTS, needs_data, problems_of

FORMATS = ["stl", "stl_ascii", "obj", "ply", "dae", "glb", "3mf"]


def saved(folder, kind, scale=1.0):
    mesh = trimesh.creation.annulus(5 * scale, 15 * scale, 40 * scale).apply_translation(np.array([100, 0, 0]) * scale)
    data = mesh.export(file_type=kind)
    path = folder / f"ring.{kind.partition('_')[0]}"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


@pytest.mark.parametrize("kind", FORMATS)
def test_every_format_gives_metres_in_the_files_own_frame(tmp_path, kind):
    vertices = read_part_mesh(saved(tmp_path, kind)).vertices
    assert np.allclose([vertices.min(axis=0), vertices.max(axis=0)], [[0.085, -0.015, -0.02], [0.115, 0.015, 0.02]])


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("kept", [0.3, 0.7])
def test_a_truncated_file_is_refused(tmp_path, kind, kept):
    path = saved(tmp_path, kind)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    assert "truncated" in problems_of(read_part_mesh, path)[0].message


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "dae", "glb", "3mf", "step", "txt"])
@pytest.mark.parametrize("content", [None, b"", b"Dear colleague, here is the part.\n" * 9, bytes(range(256)) * 9])
def test_a_missing_empty_or_foreign_file_is_named(tmp_path, suffix, content):
    path = tmp_path / f"part.{suffix}"
    if content is not None:
        path.write_bytes(content)
    (problem,) = problems_of(read_part_mesh, path)
    assert problem.file == str(path)


def test_the_unit_is_inferred_aloud_or_asked_for(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "cell"):
        assert np.ptp(read_part_mesh(saved(tmp_path, "stl", 1e-3)).vertices[:, 2]) == pytest.approx(0.04)
    assert "taken as metres" in caplog.text
    in_between = saved(tmp_path, "stl", 0.1)
    assert "--unit" in problems_of(read_part_mesh, in_between)[0].message
    assert np.ptp(read_part_mesh(in_between, "in").vertices[:, 2]) == pytest.approx(4 * 0.0254)
    assert "unit is likely wrong" in problems_of(read_part_mesh, in_between, "m")[0].message


@pytest.mark.parametrize("kind", ["stl_ascii", "obj"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_meshes_as_windows_saves_them(tmp_path, kind, encoding):
    path = saved(tmp_path, kind)
    clean = read_part_mesh(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert read_part_mesh(path).digest == clean.digest


def test_too_many_triangles_are_refused_unread(tmp_path):
    path = tmp_path / "huge.stl"
    path.write_bytes(bytes(80) + (1_000_001).to_bytes(4, "little") + bytes(50 * 1_000_001))
    began = time.process_time()
    assert "limit is 1,000,000" in problems_of(read_part_mesh, path)[0].message
    assert time.process_time() - began < 2


@given(st.sampled_from(FORMATS), st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, kind, changes):
    path = saved(tmp_path_factory.mktemp("mesh"), kind)
    data = bytearray(path.read_bytes())
    for where, value in changes:
        data[int(where * len(data))] = value
    path.write_bytes(data)
    with suppress(InputError):
        assert np.isfinite(read_part_mesh(path).vertices).all()


@needs_data
@pytest.mark.parametrize("path", SHARED_PARTS, ids=lambda path: path.name)
def test_real_cad_files_have_their_listed_size(path):
    with (DATA / "parts" / "manifest.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["file"] == path.name)
    expected = [float(row[f"extent_{axis}_mm"]) / 1000 for axis in "xyz"]
    for unit in (None, row["unit"]):
        assert np.allclose(np.ptp(read_part_mesh(path, unit).vertices, axis=0), expected, atol=2e-5)


@pytest.mark.parametrize("name", ["copies.3mf", "copies.dae"])
def test_copies_of_copies_are_refused_before_they_are_placed(tmp_path, name):
    limits.CASES[name](tmp_path / name)
    assert "too many bodies" in problems_of(read_part_mesh, tmp_path / name)[0].message
