"""Where the board is expected."""

import numpy as np

from cell.model import CellConfig, Pose, make_pose
from cell_calibration.interface import THICKNESS, Board


def on_the_area(config: CellConfig, board: Board) -> Pose:
    """Face up in the middle of the first area, for cameras on an arm."""
    area = config.required_area("the board needs")
    return area.place_in_world @ make_pose((-board.size[0] / 2, board.size[1] / 2, THICKNESS), np.diag([1.0, -1, -1]))
