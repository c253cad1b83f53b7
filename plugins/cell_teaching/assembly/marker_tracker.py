"""A part's pose in one frame, from all of its markers that are seen."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.optimize import least_squares

from cell import TaskFailure
from cell.files import SQUARE, Marked, Marker
from cell.model import Array, Pose, angle_between, invert, make_pose, transform_points

MOST_PIXELS = 1.5  # of reprojection error, for markers that are stuck on by hand
_SIZE_ERROR = 0.04
_SIZE_FRAMES = 9


class Sighting(NamedTuple):
    """A flat marker fits two poses, mirrored about the line of sight. `poses` has both, best first."""

    points: Array
    pixels: Array
    poses: list[Pose]
    errors: list[float]
    rejected: list[int]


def projected(matrix: Array, points: Array) -> Array:
    return (points @ matrix[:2].T) / points[..., 2:]


def sight(marked: Marked, corners: dict[int, Array], matrix: Array) -> Sighting | None:
    """Markers that contradict the rest are left out, one at a time. Of two that disagree, neither is trusted."""
    seen = [marker for marker in marked.markers if marker.id in corners]
    found, rejected = _sight(seen, corners, matrix), list[int]()
    while found and found.errors[0] > MOST_PIXELS and len(seen) > 2:
        options = [(_sight([each for each in seen if each is not out], corners, matrix), out) for out in seen]
        found, out = min(options, key=lambda option: option[0].errors[0] if option[0] else np.inf)
        seen, rejected = [each for each in seen if each is not out], [*rejected, out.id]
    return found._replace(rejected=rejected) if found and found.errors[0] <= MOST_PIXELS else None


def _sight(seen: list[Marker], corners: dict[int, Array], matrix: Array) -> Sighting | None:
    if not seen:
        return None
    points, pixels = np.vstack([each.corners for each in seen]), np.vstack([corners[each.id] for each in seen])
    fits: list[tuple[float, Pose]] = []
    for start in (pose for each in seen[:3] for pose in _both_poses(each, corners[each.id], matrix)):
        turn, shift = cv2.solvePnPRefineLM(
            points, pixels, matrix, None, cv2.Rodrigues(start[:3, :3])[0], start[:3, 3:].copy()
        )
        pose = make_pose(shift.ravel(), cv2.Rodrigues(turn)[0])
        error = float(np.sqrt(np.mean((projected(matrix, transform_points(pose, points)) - pixels) ** 2) * 2))
        if np.isfinite(error) and all(angle_between(pose, other) > 0.02 for _, other in fits):
            fits.append((error, pose))
    fits = sorted(fits, key=lambda fit: fit[0])[:2]
    return Sighting(points, pixels, [pose for _, pose in fits], [error for error, _ in fits], []) if fits else None


def _both_poses(marker: Marker, pixels: Array, matrix: Array) -> list[Pose]:
    _, turns, shifts, _ = cv2.solvePnPGeneric(
        marker.size * SQUARE, pixels, matrix, None, flags=cv2.SOLVEPNP_IPPE_SQUARE
    )
    poses = [make_pose(shift.ravel(), cv2.Rodrigues(turn)[0]) for turn, shift in zip(turns, shifts, strict=True)]
    return [pose @ invert(marker.marker_in_part) for pose in poses if np.isfinite(pose).all()]


def check_sizes(marked: Marked, frames: list[dict[int, Array]], matrix: Array) -> None:
    """Where two markers of a part are seen at once, the distance between them is a ruler for their sizes."""
    seen = [[marker for marker in marked.markers if marker.id in corners] for corners in frames]
    several = [index for index, markers in enumerate(seen) if len(markers) > 1]
    scales: dict[int, list[float]] = {}
    for index in several[:: len(several) // _SIZE_FRAMES + 1]:
        for marker, scale in zip(seen[index], _scales(seen[index], frames[index], matrix), strict=False):
            scales.setdefault(marker.id, []).append(scale)
    wrong = [
        f"marker {marker.id} measures {np.median(found) * marker.size * 1000:.1f} mm, "
        f"and the file says {marker.size * 1000:g} mm"
        for marker in marked.markers
        if len(found := scales.get(marker.id, [])) > 1 and abs(np.median(found) - 1) > _SIZE_ERROR
    ]
    if wrong:
        hint = "`size` is the side of the black square; was the sheet printed at 100%?"
        raise TaskFailure(f"wrong marker size on '{marked.part.name}': {'; '.join(wrong)}. {hint}")


def _scales(seen: list[Marker], corners: dict[int, Array], matrix: Array) -> list[float]:
    """Empty where no sizes make the markers fit, for then one of their poses is wrong."""
    if not (start := _sight(seen, corners, matrix)):
        return []
    centers = np.repeat([marker.marker_in_part[:3, 3] for marker in seen], 4, axis=0)

    def errors(unknowns: Array) -> Array:
        points = centers + (start.points - centers) * np.repeat(unknowns[6:], 4)[:, None]
        pose = start.poses[0] @ make_pose(unknowns[:3], cv2.Rodrigues(unknowns[3:6])[0])
        return (projected(matrix, transform_points(pose, points)) - start.pixels).ravel()

    fit = least_squares(errors, np.r_[np.zeros(6), np.ones(len(seen))], method="lm", x_scale="jac")
    return fit.x[6:].tolist() if np.sqrt(np.mean(fit.fun**2)) < min(MOST_PIXELS, start.errors[0]) / 3 else []
