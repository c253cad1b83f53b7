"""What a detector would not vouch for, and a closer look may confirm."""

import numpy as np

from cell.model import Array, Detection, Part, Pose, PoseAmbiguity, Shape, make_pose, transform_points
from cell_vision.part_model import shape_of
from cell_vision.pose_ambiguity import rotations_to
from cell_vision.pose_search import DECISIVE, Finder, SearchResult, overlap
from cell_vision.view import View

_LEAST_SCORE = 0.55
_BEYOND_DOUBT = 8 * DECISIVE
_MOST = 2
_MARGIN = 4e-3


def likely_poses(view: View, where: Array, part: Part, camera_in_world: Pose) -> list[Detection]:
    """One for each object."""
    finder = Finder(view, shape_of(part.mesh), decisive=_BEYOND_DOUBT)
    found = finder.find(where, everywhere=False)
    misses = [e for e in finder.near_misses if e.verdict.score > _LEAST_SCORE and e.verdict.wrong < e.verdict.allowed]
    kept: list[SearchResult] = []
    for each in found + sorted(misses, key=lambda each: -each.fit.gain):
        if all(overlap(each.verdict, other.verdict) < 0.4 for other in kept):
            kept.append(each)
    return [
        Detection(
            camera_in_world @ each.fit.pose,
            each.verdict.score,
            rivals=PoseAmbiguity(rotations_to(each.fit.pose, each.rivals), True) if each.rivals else None,
        )
        for each in sorted(kept, key=lambda each: -each.verdict.score)[:_MOST]
    ]


def object_boxes(view: View, camera_in_world: Pose) -> list[Shape]:
    """Upright, and down to the table."""
    boxes = []
    for rows, columns in view.segments():
        tops, feet = (view.points(rows, columns, depth) for depth in (view.depth, view.table_depth))
        tops, feet = (transform_points(camera_in_world, each) for each in (tops, feet))
        low, high = np.r_[tops[:, :2].min(axis=0) - _MARGIN, feet[:, 2].min()], tops.max(axis=0) + _MARGIN
        boxes.append(Shape("box", high - low, make_pose((low + high) / 2)))
    return boxes
