import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell.errors import InputError
from cell.files import document
from cell.files.readers import POSE
from cell.files.yaml_writer import pose_text, put_entry, quoted
from cell.model.pose import make_pose, rotation_from_rpy

ANGLES = st.floats(-4, 4) | st.sampled_from([np.pi / 2, -np.pi / 2, np.pi, np.pi / 2 + 1e-7])
KEPT = "format: 1  # mine\nplaces:\n    a:\n        x: 1  # why\n    # next\n    b: {x: 2}\n\n# last\nother: 3\n"


@given(st.tuples(ANGLES, ANGLES, ANGLES), st.tuples(*[st.floats(-2, 2)] * 3))
def test_a_written_pose_reads_back(rpy, xyz):
    pose = make_pose(xyz, rotation_from_rpy(rpy))
    assert np.allclose(POSE.read(document.parse_document(pose_text(pose), "", [])), pose, atol=3e-5)


@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1).filter(str.isascii))
def test_any_name_reads_back(name):
    assert document.parse_document(f"{{k: {quoted(name)}}}", "", []).data["k"].data == name


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_an_entry_is_added_or_replaced_and_all_else_stays(tmp_path, encoding, newline):
    (path := tmp_path / "f.yaml").write_text(KEPT, encoding, newline=newline)
    put_entry(path, "places", "c", "{x: 3}", force=False)
    put_entry(path, "places", "a", "{x: 4}", force=True)
    wanted = KEPT.replace("{x: 2}\n", "{x: 2}\n    c: {x: 3}\n").replace("a:\n        x: 1  # why", "a: {x: 4}")
    assert path.read_bytes() == wanted.replace("\n", newline).encode(encoding)


@pytest.mark.parametrize("data", [b"places: {a: 1}\n", b"places:\n  c: 1\n", b"# caf\xe9\nplaces:\n  a: 1\n", b"[1]\n"])
def test_a_file_that_would_lose_something_is_left_alone(tmp_path, data):
    (path := tmp_path / "f.yaml").write_bytes(data)
    with pytest.raises(InputError):
        put_entry(path, "places", "c", "{x: 3}", force=False)
    assert path.read_bytes() == data
