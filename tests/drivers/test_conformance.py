"""Our own drivers pass `cell.testing`, and drivers with the usual mistakes do not."""

import numpy as np
import pytest
from msgspec.structs import replace
from PIL import Image

from cell.testing import check_arm, check_camera, check_gripper
from support import ROOT, write_cell
from support.plugin import IdealArm, Plugin
from support.rig import ideal_cell

pytestmark = pytest.mark.slow


def test_the_simulated_devices_conform(tmp_path):
    check_arm(cell := write_cell(tmp_path), "right")
    check_gripper(cell, "right")
    check_camera(cell, "overhead")


def test_the_replay_and_opencv_cameras_conform(tmp_path):
    def change(cell):
        cell["cameras"]["overhead"]["driver"] = {"use": "replay", "folder": ".", "loop": True}
        cell["cameras"]["over-bin"]["driver"] = {
            "use": "opencv",
            "video": str(ROOT / "examples/demonstration/video.mp4"),
        }
        cell["cameras"]["over-bin"]["intrinsics"] |= {"width": 1280, "height": 720}

    Image.fromarray(np.full((480, 640), 600, np.uint16)).save(tmp_path / "1-depth.png")
    for name in ("overhead", "over-bin"):
        check_camera(write_cell(tmp_path, change), name)


@pytest.mark.parametrize(
    ("spoil", "rule"),
    [
        (lambda state: replace(state, joints=state.joints.tolist()), "joints must be a float array"),
        (lambda state: replace(state, joints=np.degrees(state.joints)), "in radians"),
        (lambda state: replace(state, speeds=-state.speeds), "rates of change"),
        (lambda state: replace(state, wrench=None), "wrench=False"),
    ],
)
def test_a_flawed_arm_is_caught(tmp_path, monkeypatch, spoil, rule):
    monkeypatch.setattr(IdealArm, "read", lambda self, read=IdealArm.read: spoil(read(self)))
    with pytest.raises(AssertionError, match=rule):
        check_arm(ideal_cell(tmp_path), "left", plugin=Plugin())


def test_a_gripper_that_claims_to_arrive_at_once_is_caught(tmp_path):
    with pytest.raises(AssertionError, match="moving must be true"):
        check_gripper(ideal_cell(tmp_path), "left", plugin=Plugin())
