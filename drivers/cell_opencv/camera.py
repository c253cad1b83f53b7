"""Colour frames with no depth: from `device: N` or `device: /dev/videoN`, or in order from `video: FILE`."""

import re
import time
from pathlib import Path

import cv2
import numpy as np

from cell import Fault, InputError
from cell.files import for_opencv
from cell.interfaces import CameraDriver, DeviceContext
from cell.model import Frame

_FRESH = 4e-3  # a frame that comes sooner than this was waiting in a buffer
_MOST_BUFFERED = 8


class OpenCvCamera(CameraDriver):
    def __init__(self, context: DeviceContext) -> None:
        options, self._lens = context.options, context.config.cameras[context.name].intrinsics
        self._name, self._live = f"camera '{context.name}'", "device" in options
        device = re.fullmatch(r"(?:/dev/video)?(\d{1,3})", options.get("device", ""), re.ASCII)
        if not (set(options) == {"video"} or (set(options) == {"device"} and device)):
            raise InputError(
                f"{self._name}: expected `device: N`, `device: /dev/videoN` or `video: FILE`; found {options}"
            )
        if device:
            self._source = cv2.VideoCapture(int(device[1]))
            self._source.set(cv2.CAP_PROP_FRAME_WIDTH, self._lens.width)
            self._source.set(cv2.CAP_PROP_FRAME_HEIGHT, self._lens.height)
            self._source.set(cv2.CAP_PROP_AUTOFOCUS, 0)  # focusing changes the intrinsics
        elif (path := Path(context.config.file).parent / options["video"]).is_file():
            self._source = cv2.VideoCapture(for_opencv(path.resolve()), cv2.CAP_FFMPEG)
        else:
            raise InputError(f"{self._name}: no such file: {path}")
        if not self._source.isOpened():
            why = "is it plugged in, and free?" if device else "OpenCV cannot read it"
            raise Fault(f"{self._name} cannot open {next(iter(options))} {next(iter(options.values()))}: {why}")

    def capture(self) -> Frame:
        for _ in range(_MOST_BUFFERED * self._live):
            began = time.monotonic()
            if not self._source.grab() or time.monotonic() - began > _FRESH:
                break
        if (image := self._source.read()[1]) is None:
            raise Fault(
                f"{self._name} " + ("gives no frame; check its cable" if self._live else "has played its whole video")
            )
        if image.shape[:2] != (self._lens.height, self._lens.width):
            wanted = f"its intrinsics are for {self._lens.width} x {self._lens.height}"
            raise Fault(f"{self._name} gives {image.shape[1]} x {image.shape[0]}, and {wanted}")
        return Frame(np.zeros(image.shape[:2], np.uint16), cv2.cvtColor(image, cv2.COLOR_BGR2RGB), self._lens)

    def close(self) -> None:
        self._source.release()
