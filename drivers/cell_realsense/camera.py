"""Depth aligned to colour, so the camera's pose and intrinsics are those of its colour lens."""

import ctypes
import logging
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np

from cell import Fault
from cell.interfaces import CameraDriver, DeviceContext, missing_library
from cell.model import Frame, Intrinsics

_CAPTURE_SECONDS = 2.0
_STOP_SECONDS = 1.0
_IN_FLIGHT = 2  # frames that may be in the sensor or on the cable when a call begins
_SETTLING_SECONDS = 0.5  # for the automatic exposure

log = logging.getLogger("cell")


def load_library() -> Any:
    try:
        with suppress(ImportError):
            import libusb_package

            ctypes.CDLL(str(libusb_package.get_library_path()), mode=ctypes.RTLD_GLOBAL)  # the wheel brings none
        import pyrealsense2
    except (ImportError, OSError) as error:
        raise Fault(missing_library(error, ["pyrealsense2", "libusb-package"])) from None
    return pyrealsense2


class RealSenseCamera(CameraDriver):
    def __init__(self, context: DeviceContext, library_context: Any = None) -> None:
        rs, settings, lens = load_library(), context.settings, context.config.cameras[context.name].intrinsics
        self._label, known = f"camera '{context.name}'", library_context or rs.context()
        self._states_distortion = bool(context.config.cameras[context.name].distortion)
        serials = [each.get_info(rs.camera_info.serial_number) for each in known.query_devices()]
        if settings["serial"] not in serials:
            found = f"found {', '.join(serials)}" if serials else "none is plugged in"
            raise Fault(f"{self._label}: no RealSense has the serial number {settings['serial']}; {found}")
        wanted, size = rs.config(), (settings["depth_width"], settings["depth_height"])
        wanted.enable_device(settings["serial"])
        wanted.enable_stream(rs.stream.depth, *size, rs.format.z16, settings["fps"])
        wanted.enable_stream(rs.stream.color, lens.width, lens.height, rs.format.rgb8, settings["fps"])
        self._pipeline, self._align = rs.pipeline(known), rs.align(rs.stream.color)
        try:
            self._pipeline.start(wanted)
        except RuntimeError as error:
            raise Fault(
                f"{self._label} cannot stream {lens.width} x {lens.height} colour and {size[0]} x {size[1]} depth at "
                f"{settings['fps']} fps ({error}); is it on USB 3, and used by nothing else?"
            ) from None
        self._skipping, self._seconds = (
            round(_SETTLING_SECONDS * settings["fps"]),
            _CAPTURE_SECONDS + 5 / settings["fps"],
        )

    def capture(self) -> Frame:
        try:
            frames = self._align.process(self._fresh_frames()).as_frameset()
        except RuntimeError as error:
            raise Fault(f"{self._label} failed ({error}); unplug it, and plug it in again") from None
        depth, color = frames.get_depth_frame(), frames.get_color_frame()
        own = color.profile.as_video_stream_profile().intrinsics
        if any(own.coeffs) and not self._states_distortion:
            numbers, self._states_distortion = ", ".join(f"{each:.5g}" for each in own.coeffs), True
            log.warning("%s has lens distortion; to correct it, add `distortion: [%s]` to it", self._label, numbers)
        lens = Intrinsics(own.width, own.height, own.fx, own.fy, own.ppx, own.ppy, depth.get_units())
        return Frame(np.array(depth.get_data()), np.array(color.get_data()), lens)

    def close(self) -> None:
        """Stopping a frozen camera can hang, so it is not waited for."""

        def stop() -> None:
            with suppress(RuntimeError):
                self._pipeline.stop()

        (stopping := threading.Thread(target=stop, daemon=True)).start()
        stopping.join(_STOP_SECONDS)

    def _fresh_frames(self) -> Any:
        """Each stream is counted by itself, for the library pairs a stalled one's last frame with the other's new."""
        end, seen = time.monotonic() + self._seconds, (set[int](), set[int]())
        needed = max(self._skipping, _IN_FLIGHT + 1) + 1  # the first may have waited in the queue
        while time.monotonic() < end:
            arrived, frames = self._pipeline.try_wait_for_frames(100)
            pair = (frames.get_depth_frame(), frames.get_color_frame()) if arrived else ()
            for numbers, frame in zip(seen, pair if all(pair) else (), strict=False):
                numbers.add(frame.get_frame_number())
            if min(map(len, seen)) >= needed:
                self._skipping = 0
                return frames
        raise Fault(f"{self._label} gave no new frame within {self._seconds:.1f} s; unplug it, and plug it in again")
