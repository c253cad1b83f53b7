"""The board in photos: its pose in each, and a camera's intrinsics from several."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from cell import TaskFailure
from cell.files import bad_file, read_image, read_lens, require_size, size_of
from cell.model import Array
from cell_calibration.board import find_corners, pose_of
from cell_calibration.interface import Board, Corners
from cell_vision import camera_matrix

_FEWEST_PHOTOS = 4
_MOST_PIXELS = 1.0
_MOST_FOCAL_SIGMA = 0.02
_LEAST_TILT = np.radians(10)


def board_poses(paths: list[Path], camera: Path, board: Board) -> list[dict[str, Any]]:
    (lens, distortion), rows = read_lens(camera, size_of(_photo(paths[0]))), []
    for path in paths:
        require_size(path, image := _photo(path), lens)
        corners = find_corners(image, board)
        pose, error = pose_of(corners, camera_matrix(lens), distortion) if corners else (None, None)
        row = {"file": str(path), "corners": len(corners.points) if corners else 0, "reprojection_error": error}
        rows.append(row | {"board_in_camera": None if pose is None else pose.tolist()})
    return rows


def fit_intrinsics(paths: list[Path], board: Board) -> dict[str, Any]:
    """As a camera file has them. Raises TaskFailure on poor photos."""
    seen: list[Corners] = []
    size = None
    for path in paths:
        image = _photo(path)
        if (size := size or image.shape[1::-1]) != image.shape[1::-1]:
            raise bad_file(
                path, f"the image is {image.shape[1]} x {image.shape[0]}, and the first is {size[0]} x {size[1]}"
            )
        seen += filter(None, [find_corners(image, board)])
    if len(seen) < _FEWEST_PHOTOS or size is None:
        raise TaskFailure(
            f"the board is in {len(seen)} photos, and {_FEWEST_PHOTOS} are needed; check the board's options"
        )
    points, pixels = ([getattr(each, name).astype(np.float32) for each in seen] for name in ("points", "pixels"))
    # The higher terms need many photos with the board in the corners, and do harm without.
    flags = cv2.CALIB_FIX_K3 | cv2.CALIB_ZERO_TANGENT_DIST
    error, matrix, distortion, turns, _, sigmas, *_ = cv2.calibrateCameraExtended(
        points, pixels, size, None, None, flags=flags
    )
    normals = np.array([cv2.Rodrigues(turn)[0][:, 2] for turn in turns])
    if error > _MOST_PIXELS:
        raise TaskFailure(
            f"the photos disagree by {error:.1f} px, and {_MOST_PIXELS:g} is allowed: blurred, or a bent board?"
        )
    if (normals @ normals.T).min() > np.cos(_LEAST_TILT) or not sigmas.ravel()[0] < _MOST_FOCAL_SIGMA * matrix[0, 0]:
        raise TaskFailure(
            "the photos are too alike to fix the focal length; tilt the board by 20 to 40 degrees, several ways"
        )
    numbers = dict(zip(("fx", "fy", "cx", "cy"), matrix[[0, 1, 0, 1], [0, 1, 2, 2]].tolist(), strict=True))
    fitted = {"distortion": distortion.ravel().tolist(), "views": len(seen), "reprojection_error": error}
    return {"format": 1, "width": size[0], "height": size[1]} | numbers | fitted


def _photo(path: Path) -> Array:
    image = read_image(path)
    return (
        image
        if image.dtype == np.uint8
        else cv2.normalize(image.astype(np.float32), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    )
