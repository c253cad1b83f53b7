"""What each pinned release did, the current code must do. docs/compatibility.md says what to do when this fails."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from release.comparison import differences
from release.probes import PROBES
from release.workspace import Workspace

_HERE = Path(__file__).parent
_QUICK = ("python_names", "shipped_trees")


def _case(path):
    marks = [pytest.mark.slow] * (path.stem not in _QUICK) + [pytest.mark.thorough] * path.stem.startswith("long_")
    return pytest.param(path.parents[1], path.stem, marks=marks, id=f"{path.parents[1].name}-{path.stem}")


@pytest.mark.parametrize(("release", "probe"), [_case(path) for path in sorted(_HERE.glob("*/expected/*.json"))])
def test_the_release_still_works(release, probe, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    work = Workspace(shutil.copytree(release, tmp_path / "release"), scratch)
    expected = json.loads((release / "expected" / f"{probe}.json").read_text())
    found = dict(differences(expected, PROBES[probe](work), probe))
    listed = yaml.safe_load((release / "corrections.yaml").read_text()) or {}
    corrected = [each for each in listed if each.partition("/")[0] == probe]
    broken = [f"{path} {how}" for path, how in found.items() if not any(_within(path, each) for each in corrected)]
    assert not broken, f"release {release.name} is broken:\n" + "\n".join(broken)
    idle = [each for each in corrected if not any(_within(path, each) for path in found)]
    assert not idle, f"corrections.yaml lists what has not changed: {idle}"


def _within(path, parent):
    return f"{path}/".startswith(f"{parent}/")
