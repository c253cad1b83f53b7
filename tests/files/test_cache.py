"""A cache that is damaged or cannot be written costs time, and changes no result."""

import numpy as np

from cell.files import storage
from cell.files.storage import cached_arrays

ARRAYS = {"long": np.arange(3000.0), "flag": np.array(True)}


def is_right(found):
    return found.keys() == ARRAYS.keys() and all(np.array_equal(found[name], ARRAYS[name]) for name in ARRAYS)


def test_no_damage_to_stored_arrays_changes_them(tmp_path, monkeypatch):
    monkeypatch.setenv("CELL_CACHE_DIR", str(tmp_path))
    cached_arrays("kind", [1], lambda: ARRAYS)
    [path] = tmp_path.glob("kind/*")
    whole = path.read_bytes()
    path.write_bytes(b"")
    assert is_right(cached_arrays("kind", [1], lambda: ARRAYS))
    assert is_right(cached_arrays("kind", [1], dict))  # mended, so nothing is built
    monkeypatch.setattr(storage, "write_atomically", lambda *_: None)
    for at in [*range(200), *range(len(whole) - 400, len(whole))]:  # the headers, the directory and some values
        for damaged in [whole[:at], *(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :] for bit in (1, 128))]:
            path.write_bytes(damaged)
            assert is_right(cached_arrays("kind", [1], lambda: ARRAYS)), at


def test_a_cache_folder_that_cannot_be_made_is_done_without(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CELL_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert is_right(cached_arrays("kind", [1], lambda: ARRAYS))
