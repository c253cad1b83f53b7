"""The RealSense driver, on the real library's software device."""

import importlib
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from cell.errors import Fault
from cell.interfaces import DeviceContext, DriverSpec, hookimpl
from cell.testing import check_camera
from cell_realsense.camera import RealSenseCamera, load_library
from support import write_cell
from support.standin import within

pytestmark = pytest.mark.slow
SETTINGS = {"serial": "42", "fps": 30, "depth_width": 320, "depth_height": 240}


class SoftCamera:
    """It sees a post in front of a wall. Its depth lens is 15 mm beside its colour lens, and has half the pixels."""

    def __init__(self):
        self.rs = rs = load_library()
        self.context = rs.context()
        self._device = rs.software_device()
        self.wall, self.frozen, self._ending = 6000, (), threading.Event()
        self._streams = [self._stream(rs.stream.depth, rs.format.z16, 320, 2)]
        self._streams += [self._stream(rs.stream.color, rs.format.rgb8, 640, 3)]
        self._streams[0][0].add_read_only_option(rs.option.depth_units, 1e-4)
        beside = rs.extrinsics()
        beside.rotation, beside.translation = [1, 0, 0, 0, 1, 0, 0, 0, 1], [0.015, 0, 0]
        self._streams[0][1].register_extrinsics_to(self._streams[1][1], beside)
        self._device.register_info(rs.camera_info.serial_number, "42")
        self._device.create_matcher(rs.matchers.default)
        # The context keeps a software device only while someone holds its listing.
        self._listings = []
        self.context.set_devices_changed_callback(lambda change: self._listings.append(change.get_new_devices()))
        self._device.add_to(self.context)
        self._thread = threading.Thread(target=self._expose)
        self._thread.start()

    def _stream(self, kind, layout, width, depth):
        rs, sensor = self.rs, self._device.add_sensor(str(kind))
        lens, stream = rs.intrinsics(), rs.video_stream()
        lens.width, lens.height, lens.fx, lens.fy = width, width * 3 // 4, width, width
        lens.ppx, lens.ppy = width / 2, width * 3 / 8
        stream.type, stream.fmt, stream.uid, stream.bpp, stream.fps = kind, layout, depth, depth, 30
        stream.width, stream.height, stream.intrinsics = lens.width, lens.height, lens
        return sensor, sensor.add_video_stream(stream, True).as_video_stream_profile()

    def _expose(self):
        number = 0
        while not self._ending.wait(1 / 30):
            number, depth = number + 1, np.full((240, 320), self.wall, np.uint16)
            depth[:, 150:170] = 3000
            for index, pixels in enumerate((depth, np.full((480, 640, 3), (200, 10, 20), np.uint8))):
                frame, (sensor, profile) = self.rs.software_video_frame(), self._streams[index]
                frame.pixels, frame.stride, frame.bpp, frame.profile = pixels, pixels.strides[0], index + 2, profile
                frame.frame_number, frame.timestamp, frame.depth_units = number, number * 1000 / 30, 1e-4
                frame.domain = self.rs.timestamp_domain.hardware_clock
                if index not in self.frozen:
                    sensor.on_video_frame(frame)

    def open(self, config, **settings):
        return RealSenseCamera(DeviceContext(config, "overhead", {}, None, SETTINGS | settings), self.context)

    def close(self):
        self._ending.set()
        self._thread.join()


@pytest.fixture
def device():
    with closing(SoftCamera()) as made:
        yield made


def test_frames_are_fresh_and_aligned_with_the_devices_own_scale_and_lens(config, device):
    with closing(device.open(config)) as camera:
        frame = camera.capture()
        assert (frame.intrinsics.fx, frame.intrinsics.depth_scale) == (640, pytest.approx(1e-4))
        assert np.flatnonzero(frame.depth[240] == 3000).mean() == pytest.approx(320 + 640 * 0.015 / 0.3, abs=2)
        assert frame.color[0, 0].tolist() == [200, 10, 20]
        time.sleep(0.2)
        device.wall = 5000
        assert camera.capture().depth[240, 100] == 5000


@pytest.mark.parametrize("frozen", [(0, 1), (0,)])
def test_a_frozen_camera_gives_no_old_frame_and_cannot_hold_up_the_exit(config, device, frozen):
    class Hanging:
        def stop(self):
            time.sleep(5)

    camera = device.open(config)
    camera.capture()
    device.frozen = frozen
    with within(4), pytest.raises(Fault, match="no new frame"):
        camera.capture()
    pipeline, camera._pipeline = camera._pipeline, Hanging()
    with within(3):
        camera.close()
    pipeline.stop()


def test_a_wrong_serial_number_lists_those_found(config, device):
    with pytest.raises(Fault, match=r"serial number 7; found .*42"):
        device.open(config, serial="7")


def test_the_driver_conforms(tmp_path, device, monkeypatch):
    class Plugin:
        @hookimpl
        def register_drivers(self):
            return [DriverSpec("soft", "camera", "cell_realsense.camera:soft")]

    module = importlib.import_module("cell_realsense.camera")  # another test may have imported it anew
    monkeypatch.setattr(module, "soft", lambda context: device.open(context.config), raising=False)
    cell = write_cell(tmp_path, lambda cell: cell["cameras"]["overhead"].update(driver="soft"))
    check_camera(cell, "overhead", plugin=Plugin())
