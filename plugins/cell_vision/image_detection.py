"""Every copy of some parts in one image, with no cell around it."""

from dataclasses import dataclass

import numpy as np

from cell.geometry import shape_mesh
from cell.model import Intrinsics, Part, Shape, make_pose, rotation_about
from cell_vision.images import Image
from cell_vision.part_model import shape_of
from cell_vision.pose_ambiguity import largest_rotation, other_shapes, rotations_to
from cell_vision.pose_search import Finder, SearchResult, overlap
from cell_vision.raster import rendered
from cell_vision.table import Tiles, find_table
from cell_vision.view import View


@dataclass(frozen=True)
class Sighting:
    part: Part
    found: SearchResult
    sigmas: tuple[float, float]
    doubt: float
    ambiguous: bool


def detect_all(parts: list[Part], image: Image, snap: bool = True) -> list[Sighting]:
    """Best first. Where two kinds claim one object, the one that explains more of the image has it."""
    view, claims = View(image.depth, image.intrinsics, find_table(Tiles(image.depth, image.intrinsics))), []
    for part in parts:
        finder = Finder(view, shape_of(part.mesh), snap)
        for found in finder.find():
            solid, turns = finder.shape.solid, rotations_to(found.fit.pose, found.rivals)
            doubt, ambiguous = largest_rotation(solid, turns), bool(other_shapes(solid, turns))
            claims.append(Sighting(part, found, finder.fitter.spread(found.fit), doubt, ambiguous))
    kept: list[Sighting] = []
    for claim in sorted(claims, key=lambda each: -each.found.fit.gain):
        if all(overlap(claim.found.verdict, other.found.verdict) < 0.4 for other in kept):
            kept.append(claim)
    return sorted(kept, key=lambda each: -each.found.verdict.score)


def prepare(part: Part) -> None:
    shape = shape_of(part.mesh)
    shape.nearest, shape.tops, shape.alike, shape.templates  # noqa: B018


def compile_kernels() -> None:
    """Or load them, by finding one brick apart and one that leans."""
    brick, lens = (
        Part("", shape_mesh(Shape("box", np.array([0.03, 0.02, 0.01]), np.eye(4)))),
        Intrinsics(96, 64, 300, 300, 48, 32, 1e-3),
    )
    depth = np.full((64, 96), 0.4, np.float32)
    for x, tilt in ((-0.03, 0.0), (0.03, 0.5)):
        pose = make_pose((x, 0, 0.395 - 0.014 * tilt), rotation_about((0, 1, 0), tilt))
        model, window = rendered(shape_of(brick.mesh).triangles, pose, np.array([300.0, 300, 48, 32]), depth.shape, 0)
        depth[window] = np.where(model > 0, model, depth[window])
    detect_all([brick], Image(depth, lens))
