"""A frame of a cell's camera, made ready for the detectors that go by colour."""

from typing import NamedTuple

import numpy as np

from cell import TaskFailure
from cell.model import Array, CellConfig, Frame, Intrinsics, Pose, Scene
from cell_vision import undistorted


class Seen(NamedTuple):
    """`depth` is in metres, and 0 where it is unknown."""

    color: Array
    depth: Array
    lens: Intrinsics
    camera_in_world: Pose

    def rays(self, pixels: Array) -> Array:
        lens = self.lens
        return np.column_stack([(pixels - (lens.cx, lens.cy)) / (lens.fx, lens.fy), np.ones(len(pixels))])


def seen_in(config: CellConfig, scene: Scene, camera: str, frame: Frame) -> Seen:
    if not frame.depth.any():
        raise TaskFailure(f"camera '{camera}' gives no depth, and a pose needs it")
    mounted, lens = config.cameras[camera], frame.intrinsics
    color, depth = (undistorted(image, lens, np.array(mounted.distortion)) for image in (frame.color, frame.depth))
    return Seen(color, depth * lens.depth_scale, lens, mounted.pose_in(config, scene))
