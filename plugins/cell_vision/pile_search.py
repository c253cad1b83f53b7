"""The copies of a known part that show in a bin's pile."""

from typing import NamedTuple

import cv2
import numpy as np

from cell.model import Detection, Part, Place, Pose, PoseAmbiguity, invert, transform_points
from cell_vision.part_model import shape_of
from cell_vision.pose_ambiguity import has_same_outside, largest_rotation, other_shapes, rotations_to
from cell_vision.pose_search import Finder, SearchResult
from cell_vision.view import View

_BY_THE_WALL = 2e-3
_CHANGED_SIGMAS, _MOST_CHANGED = 4.0, 0.02  # of a pixel's depth, and of a copy's pixels


class PileSearch(NamedTuple):
    view: View
    results: list[SearchResult]
    detections: list[Detection]


def find_in_pile(
    view: View, camera_in_world: Pose, place: Place, part: Part, earlier: PileSearch | None = None
) -> PileSearch:
    """Best first. A copy is left out if even the space that it takes up is in doubt.

    One pick leaves most of a pile as it was, so the `earlier` copies whose pixels are the same are not fitted again.
    """
    rows, columns = np.nonzero(view.raised)
    points = transform_points(invert(place.place_in_world) @ camera_in_world, view.points(rows, columns))
    inside = np.zeros(view.depth.shape, bool)
    inside[rows, columns] = (np.abs(points[:, :2]) < place.size[:2] / 2 - _BY_THE_WALL).all(axis=1)
    finder, detections = Finder(view, shape_of(part.mesh)), []
    unmoved = [each for each in earlier.results if _looks_the_same(each, earlier.view, view)] if earlier else []
    solid, results = finder.shape.solid, finder.find(inside, known=unmoved)
    for found in results:
        turns = rotations_to(found.fit.pose, found.rivals)
        others = other_shapes(solid, turns)
        if all(has_same_outside(solid, turn) for turn in others):
            doubt = PoseAmbiguity(turns, ambiguous=bool(others)) if len(turns) else None
            pose, sigmas = camera_in_world @ found.fit.pose, finder.fitter.spread(found.fit)
            widest = largest_rotation(solid, turns)
            detections.append(Detection(pose, found.verdict.score, widest, *sigmas, doubt, not found.fit.rest))
    return PileSearch(view, results, detections)


def _looks_the_same(found: SearchResult, before: View, now: View) -> bool:
    window = found.verdict.window
    own = (cv2.dilate(found.verdict.covered.astype(np.uint8), np.ones((3, 3), np.uint8)) > 0) & before.valid[window]
    both = own & now.valid[window]
    changed = np.abs(now.depth[window] - before.depth[window]) > _CHANGED_SIGMAS * now.noise[window]
    return bool(both.sum() > 0.8 * own.sum() and changed[both].mean() < _MOST_CHANGED)
