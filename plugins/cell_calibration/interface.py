"""The board, and the calls that plan and read views of it."""

from abc import abstractmethod

import numpy as np
from msgspec import Struct

from cell.interfaces import Service
from cell.model import Array, Frame, Pose, Scene, make_pose

MARGIN = 8e-3  # of white around the pattern
TAB = 0.025  # beyond that on the left, for the fingers
THICKNESS = 4e-3


class Board(Struct, frozen=True):
    """Its frame is OpenCV's: from the top left of the pattern, x right, y down and z into the plate."""

    columns: int
    rows: int
    square: float
    marker: float
    dictionary: str

    @property
    def size(self) -> Array:
        return self.square * np.array([self.columns, self.rows])

    def in_hand(self, pad_length: float) -> Pose:
        """Its pose in the TCP frame, gripped by the tab. Calibration finds the true one."""
        tcp = (-MARGIN - pad_length / 2, self.size[1] / 2, THICKNESS / 2)
        axes = np.array([[0, 0, 1.0], [0, -1, 0], [1, 0, 0]])
        return make_pose(-axes @ tcp, axes)


class Corners(Struct, frozen=True, eq=False):
    """Points of the board, and the pixels that show them."""

    points: Array
    pixels: Array


class BoardService(Service):
    role = "calibration"

    @abstractmethod
    def plan_views(self, scene: Scene, arm: str, camera: str, board: Board, count: int) -> list[Array]:
        """Joints at which a camera sees the board in this arm's gripper, or this arm's camera sees it on the area."""

    @abstractmethod
    def find(self, frame: Frame, board: Board) -> Corners | None: ...
