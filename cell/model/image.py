"""What cameras give and detectors find."""

import numpy as np
from msgspec import Struct

from cell.model.pose import Array, Pose
from cell.model.scene import PoseAmbiguity


class Intrinsics(Struct, frozen=True):
    """A pinhole camera. `depth_scale` is metres per count of the depth image."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    depth_scale: float

    def rays(self) -> Array:
        """One ray per pixel, (height, width, 3), with z = 1 so that ray times depth is a point."""
        rays = np.ones((self.height, self.width, 3))
        rays[..., 0] = (np.arange(self.width) - self.cx) / self.fx
        rays[..., 1] = (np.arange(self.height)[:, None] - self.cy) / self.fy
        return rays


class Frame(Struct, frozen=True, eq=False):
    """A uint16 depth image, where 0 means unknown, and the uint8 RGB image aligned with it."""

    depth: Array
    color: Array
    intrinsics: Intrinsics


class Detection(Struct, frozen=True, eq=False):
    """`score`, up to 1, says how well the image agrees with the mesh at this pose.

    `doubt` is the pose ambiguity, the largest rotation to a pose that fits the image as well, and `rivals`
    are those poses. The sigmas are of this pose, without the error of the camera's own.
    A `leaning` part is in none of its stable placements.
    """

    part_in_world: Pose
    score: float
    doubt: float = 0.0
    position_sigma: float = 0.0
    angle_sigma: float = 0.0
    rivals: PoseAmbiguity | None = None
    leaning: bool = False
