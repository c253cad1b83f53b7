import gc
from contextlib import closing

import pytest

from support.standin import Standin

SWUNG = {
    "left": ["95 deg", "-100 deg", "80 deg", "-70 deg", "-90 deg", 0],
    "right": ["85 deg", "-80 deg", "-80 deg", "-110 deg", "90 deg", 0],
}


def _change(cell):
    del cell["cameras"]
    cell["places"]["swung"] = {"joints": SWUNG}
    cell["arms"]["right"]["pose"]["rpy"] = [0, 0, "-20 deg"]
    cell["plcs"] = {"line": {"driver": "sim"}}
    cell["signals"]["done"] = {"device": "line", "output": 3}
    for arm in cell["arms"].values():
        arm["acceleration"] = 2.0


@pytest.fixture(autouse=True)
def no_garbage_collection():
    """These tests host the planners in the runtime, where a full collection takes most of an arm's 200 ms lease."""
    gc.disable()
    yield
    gc.enable()


@pytest.fixture(scope="module")
def running_standin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("standin")
    (folder / "empty.yaml").write_text("format: 1\ntree: {succeed: {}}\n")
    with closing(Standin(folder, folder / "empty.yaml", change=_change)) as standin:
        yield standin


@pytest.fixture
def standin(running_standin):
    """Every test must leave the arms stopped."""
    running_standin.inject("reset")
    yield running_standin
    running_standin.require_stopped()
