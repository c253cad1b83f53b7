import pytest
from msgspec.structs import replace

import make_demonstration as demo
from cell.errors import Fault, InputError
from cell.interfaces import DeviceContext
from cell_opencv.camera import OpenCvCamera
from cell_teaching.assembly.footage import from_camera
from support import ROOT

VIDEO = {"video": str(ROOT / "examples" / "demonstration" / "video.mp4")}


def camera(config, options, lens=demo.LENS):
    cameras = {"side": replace(config.cameras["overhead"], intrinsics=lens)}
    return OpenCvCamera(DeviceContext(replace(config, cameras=cameras), "side", options))


def test_a_video_plays_as_a_camera_with_no_depth(config):
    frame = camera(config, VIDEO).capture()
    assert (frame.color.shape, frame.depth.any()) == ((720, 1280, 3), False)
    assert len(list(from_camera(camera(config, VIDEO), 60))) == 29


def test_a_wrong_size_and_a_wrong_source_are_named(config):
    with pytest.raises(Fault, match="gives 1280 x 720, and its intrinsics are for 640 x 480"):
        camera(config, VIDEO, config.cameras["overhead"].intrinsics).capture()
    for options in ({}, {"device": "front"}, {"video": "absent.mp4"}):
        with pytest.raises(InputError, match="camera 'side'"):
            camera(config, options)
