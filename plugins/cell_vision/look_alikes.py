"""Telling apart parts of like size, where an object passes for either."""

import numpy as np

from cell.geometry import solid_of
from cell.model import Part
from cell_vision.part_model import shape_of
from cell_vision.pose_search import Finder, SearchResult
from cell_vision.view import View

_LIKE_RADIUS, _LIKE_VOLUME = 1.15, 2.0  # ratios
_CLEAR_LEAD = 1.15


def better_type(view: View, part: Part, found: SearchResult, types: list[Part]) -> str:
    """The name of one that explains the object clearly better than the part does, if any."""
    rows, columns = np.nonzero(found.verdict.covered & view.raised[found.verdict.window])
    pixels = rows + found.verdict.window[0].start, columns + found.verdict.window[1].start
    for other in {each.mesh.digest: each for each in types if len(rows) and _are_alike(part, each)}.values():
        if any(e.fit.gain > _CLEAR_LEAD * found.fit.gain for e in Finder(view, shape_of(other.mesh)).lying_on(*pixels)):
            return other.name
    return ""


def _are_alike(part: Part, other: Part) -> bool:
    if other.marks or other.photo or other.mesh.digest == part.mesh.digest:
        return False
    own, theirs = solid_of(part.mesh), solid_of(other.mesh)
    ratios = np.array([own.radius / theirs.radius, own.hull.volume / theirs.hull.volume])
    return bool((np.maximum(ratios, 1 / ratios) < (_LIKE_RADIUS, _LIKE_VOLUME)).all())
