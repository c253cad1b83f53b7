"""The comparison lets additions pass, and nothing else."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from release.comparison import at_least, at_most, differences, in_front, near, pinned, shaped

_TRIANGLE = np.array([[0.0, 0, 0], [1, 0, 0], [0, 2, 0]])


def _mesh(vertices):
    return SimpleNamespace(vertices=vertices, faces=np.array([[0, 1, 2]]))


@pytest.mark.parametrize(
    ("was", "kept", "broken"),
    [
        ({"a": 1}, {"a": 1.0, "b": 2}, [{}, {"a": 1.001}, {"a": True}, {"a": "1"}, None]),
        (SimpleNamespace(a=None), SimpleNamespace(a=None, b=2), [SimpleNamespace(b=None), SimpleNamespace(a=0)]),
        ([1, 2], (1, 2), [[1], [2, 1], [1, 2, 3], [1, float("nan")]]),
        (near([1.0], 0.1), [1.05], [[1.2]]),
        (shaped({"a": [1]}), {"a": [5, 6], "b": 0}, [{"a": ["1"]}, {"a": []}, {"a": 1}, {}]),
        (at_least("ab"), list("abc"), [["a"]]),
        (at_most("ab"), ["a"], [list("abc")]),
        (in_front("ab"), list("abc"), [list("acb"), ["a"]]),
        (np.arange(100), np.arange(100), [np.arange(100)[::-1], np.arange(100.0), np.arange(99)]),
        (_mesh(_TRIANGLE), _mesh(_TRIANGLE[::-1]), [_mesh(_TRIANGLE * 1.01), _mesh(_TRIANGLE + 0.001)]),
    ],
)
def test_additions_pass_and_changes_do_not(was, kept, broken):
    expected = json.loads(json.dumps(pinned(was)))
    assert not list(differences(expected, kept))
    for each in broken:
        assert list(differences(expected, each)), each


@pytest.mark.parametrize(
    "folder", [each.parent for each in Path(__file__).parent.glob("*/expected")], ids=lambda f: f.name
)
def test_a_release_is_small_and_holds_no_machine_path_or_secret_key(folder):
    files = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}
    assert sum(map(len, files.values())) < 1e6
    private = re.compile(rb'/(tmp|home|root|work|Users)/|secret-key = "[^"]{40}"')
    assert not [path for path, data in files.items() if private.search(data)]
