"""Where the board is expected."""

import numpy as np

from cell.errors import InputError
from cell.model import CellConfig, Pose, make_pose
from cell_calibration.interface import THICKNESS, Board


def on_the_area(config: CellConfig, board: Board) -> Pose:
    """Face up in the middle of the first area, for cameras on an arm."""
    if (area := config.area()) is None:
        raise InputError(f"{config.file}: the board needs a place to lie; add one with `area:` under places")
    return area.place_in_world @ make_pose((-board.size[0] / 2, board.size[1] / 2, THICKNESS), np.diag([1.0, -1, -1]))
