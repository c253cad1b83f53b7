"""The copies of a known part that show in a bin's pile."""

import numpy as np

from cell.model import Detection, Part, Place, Pose, PoseAmbiguity, invert, transform_points
from cell_vision.part_model import shape_of
from cell_vision.pose_ambiguity import has_same_outside, largest_rotation, other_shapes, rotations_to
from cell_vision.pose_search import Finder
from cell_vision.view import View

_BY_THE_WALL = 2e-3


def find_in_pile(view: View, camera_in_world: Pose, place: Place, part: Part) -> list[Detection]:
    """Best first. A copy is left out if even the space that it takes up is in doubt."""
    rows, columns = np.nonzero(view.raised)
    points = transform_points(invert(place.place_in_world) @ camera_in_world, view.points(rows, columns))
    inside = np.zeros(view.depth.shape, bool)
    inside[rows, columns] = (np.abs(points[:, :2]) < place.size[:2] / 2 - _BY_THE_WALL).all(axis=1)
    finder, detections = Finder(view, shape_of(part.mesh)), []
    solid = finder.shape.solid
    for found in finder.find(inside):
        turns = rotations_to(found.fit.pose, found.rivals)
        others = other_shapes(solid, turns)
        if all(has_same_outside(solid, turn) for turn in others):
            doubt = PoseAmbiguity(turns, ambiguous=bool(others)) if len(turns) else None
            pose, sigmas = camera_in_world @ found.fit.pose, finder.fitter.spread(found.fit)
            widest = largest_rotation(solid, turns)
            detections.append(Detection(pose, found.verdict.score, widest, *sigmas, doubt, not found.fit.rest))
    return detections
