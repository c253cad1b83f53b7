"""A ChArUco board: its picture, its plate, and finding it in an image."""

from typing import Any

import cv2
import numpy as np

from cell import InputError, unknown
from cell.geometry import shape_mesh
from cell.model import Array, Part, Pose, Shape, make_pose
from cell_calibration.interface import MARGIN, TAB, THICKNESS, Board, Corners

_FEWEST_CORNERS = 6


def opencv_board(board: Board) -> Any:
    names = [name for name in dir(cv2.aruco) if name.startswith("DICT_") and name.isupper()]
    if board.dictionary not in names:
        raise InputError(f"--dictionary: {unknown('dictionary', board.dictionary, names)}")
    dictionary = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, board.dictionary))
    if (needed := board.columns * board.rows // 2) > len(dictionary.bytesList):
        raise InputError(f"--dictionary: the board needs {needed} markers, and it has {len(dictionary.bytesList)}")
    return cv2.aruco.CharucoBoard((board.columns, board.rows), board.square, board.marker, dictionary)


def picture(board: Board, pixels_a_square: int = 240) -> Array:
    return opencv_board(board).generateImage((board.columns * pixels_a_square, board.rows * pixels_a_square))


def outline(board: Board) -> tuple[Array, Array]:
    """The plate's low and high corner."""
    return np.array([-MARGIN - TAB, -MARGIN]), board.size + MARGIN


def plate(board: Board) -> Part:
    low, high = outline(board)
    box = Shape("box", np.r_[high - low, THICKNESS], make_pose((*(low + high) / 2, THICKNESS / 2)))
    return Part("board", shape_mesh(box), density=600)


def find_corners(image: Array, board: Board) -> Corners | None:
    grey, pattern = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) if image.ndim == 3 else image, opencv_board(board)
    found = []
    # With an even number of rows, OpenCV before 4.6 began with a marker instead of a black square.
    for legacy in (False, True)[: 2 - board.rows % 2]:
        pattern.setLegacyPattern(legacy)
        pixels, numbers, _, _ = cv2.aruco.CharucoDetector(pattern).detectBoard(grey)
        if numbers is None or len(numbers) < _FEWEST_CORNERS or pattern.checkCharucoCornersCollinear(numbers):
            continue
        points = pattern.getChessboardCorners()[numbers.ravel()]
        found.append(Corners(points.astype(float), pixels.reshape(-1, 2).astype(float)))
    return max(found, key=lambda each: len(each.points), default=None)


def pose_of(corners: Corners, matrix: Array, distortion: Array) -> tuple[Pose, float]:
    """The board in the camera's frame, and the root mean square of the reprojection error."""
    lens = matrix, np.asarray(distortion, float) if len(distortion) else None
    _, turn, shift = cv2.solvePnP(corners.points, corners.pixels, *lens, flags=cv2.SOLVEPNP_IPPE)
    turn, shift = cv2.solvePnPRefineLM(corners.points, corners.pixels, *lens, turn, shift)
    errors = cv2.projectPoints(corners.points, turn, shift, *lens)[0].reshape(-1, 2) - corners.pixels
    return make_pose(shift.ravel(), cv2.Rodrigues(turn)[0]), float(np.sqrt((errors**2).sum(axis=1).mean()))
