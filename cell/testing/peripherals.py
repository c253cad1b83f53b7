"""What the cell relies on in a gripper's or a camera's driver."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np

from cell.interfaces import CameraDriver, GripperDriver
from cell.interfaces.services import CameraService
from cell.model import Frame, Gripper, GripperState
from cell.testing.bench import Bench, require, require_quick

_MOVE_SECONDS, _POLL_SECONDS = 5.0, 0.01
_WIDTH = 2e-3


def check_gripper(cell: str | Path, arm: str, *, plugin: object | None = None) -> None:
    """This opens and closes the gripper of that arm, which must be empty."""
    bench = Bench(cell, "gripper", arm, plugin)
    gripper = bench.config.arms[arm].gripper
    with closing(bench.open()) as driver:
        require(isinstance(driver, GripperDriver), "a gripper's driver must subclass GripperDriver")
        require(isinstance(driver.read(), GripperState), "read must return a GripperState")
        require(not driver.read().moving, "building the driver must not move the fingers")
        if not driver.read().ready:
            driver.activate()
        require(driver.read().ready, "after activate, the gripper must be ready")
        require_quick(driver.read, _POLL_SECONDS, "read")
        for share in (1, 0, 0.5, 0.5):
            _move(bench, driver, gripper, share * gripper.stroke)
    with closing(bench.open()) as driver:
        state = driver.read()
        require(state.ready and not state.moving, "a new driver must find the gripper active, and leave it at rest")


def _move(bench: Bench, driver: GripperDriver, gripper: Gripper, width: float) -> None:
    far, began = abs(driver.read().width - width) > _WIDTH, bench.now()
    driver.move(width, gripper.force, gripper.speed)
    state = driver.read()
    require(state.moving or not far, "move must not wait, and moving must be true from then until the fingers rest")
    while state.moving:
        require(bench.now() - began < _MOVE_SECONDS, f"a move must end within {_MOVE_SECONDS:g} s, also a repeated one")
        bench.wait(_POLL_SECONDS)
        state = driver.read()
    require(abs(state.width - width) < _WIDTH, f"width must be in metres: it is {state.width}, after a move to {width}")
    require(not state.gripping, "gripping must be false with nothing between the fingers")


def check_camera(cell: str | Path, camera: str, *, plugin: object | None = None) -> None:
    """This takes three frames."""
    bench = Bench(cell, "camera", camera, plugin)
    stated, frames = bench.config.cameras[camera].intrinsics, list[Frame]()
    with closing(bench.open()) as driver:
        require(isinstance(driver, CameraDriver), "a camera's driver must subclass CameraDriver")
        for _ in range(3):
            began, frame = time.monotonic(), driver.capture()
            late = bool(frames) and time.monotonic() - began > CameraService.deadline
            require(not late, f"capture must return within {CameraService.deadline:g} s")
            require(isinstance(frame, Frame), "capture must return a Frame")
            lens, size = frame.intrinsics, (stated.height, stated.width)
            require((frame.depth.dtype, frame.depth.shape) == (np.uint16, size), f"depth must be uint16, {size}")
            require(
                (frame.color.dtype, frame.color.shape) == (np.uint8, (*size, 3)), "color must be uint8 RGB, aligned"
            )
            require((lens.height, lens.width) == size, "the intrinsics must be those of the image")
            inside = 0 < lens.cx < lens.width and 0 < lens.cy < lens.height
            require(inside and min(lens.fx, lens.fy) > 10, "fx, fy, cx and cy must be in pixels")
            require(0 < lens.depth_scale <= 0.01, "depth_scale must be metres per count")
            reused = any(np.shares_memory(frame.depth, old.depth) and frame.depth.flags.writeable for old in frames)
            require(not reused, "a later frame must not overwrite an earlier one's arrays")
            frames.append(frame)
