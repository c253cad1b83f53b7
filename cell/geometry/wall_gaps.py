"""The signed gaps between a part's walls and those of its mates, and what sideways shift evens them out."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from cell.geometry.surface import Surface
from cell.geometry.walls import Walls, walls_of
from cell.model import Array, Mesh, Pose, frame_with_z, invert, transform_points

REACH = 2e-3
MOST_SHIFT = 2 * REACH
_OFF_THE_SEAT = 0.2e-3  # a shoulder that is slightly sunk must not pass for a wall that is too wide
_OPPOSED = -0.7
_NUDGE = 2e-6
_SAG_MARGIN = 1.25  # the sag is an estimate
_SECTORS = 72
_FLAWS = 2  # samples; so few may lie at a flaw of the mesh


@dataclass(frozen=True)
class WallGaps:
    """Samples of facing walls, in the base's frame. `normals` point out of the part; an overlap is a negative gap.

    `faceting` is the overlap that tessellation explains. A sample is `seated`, or else taken on the way in.
    `drafts` is how much a gap opens for each metre that the part is lifted.
    `faces` has two columns: the part's and the mate's.
    """

    points: Array
    normals: Array
    gaps: Array
    faceting: Array
    drafts: Array
    areas: Array
    seated: Array
    faces: Array

    def __getitem__(self, chosen: Array) -> "WallGaps":
        return WallGaps(*(each[chosen] for each in vars(self).values()))

    @classmethod
    def joined(cls, groups: list["WallGaps"]) -> "WallGaps":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in groups), strict=True)))

    def centred(self, axis: Array, true_surfaces: bool = False, enough: float = REACH) -> tuple[float, Array]:
        """The clearance from wall to wall, up to `enough`, and the least sideways shift that leaves half all round."""
        if not len(self.gaps):
            return enough, np.zeros(3)
        gaps, across = self.gaps + true_surfaces * self.faceting, frame_with_z(axis)[:, :2]
        normals = self.normals @ across
        # Of the walls that face one way, only the nearest can bind.
        sectors = np.round(np.arctan2(*normals.T) / (2 * np.pi) * _SECTORS) % _SECTORS
        order = np.lexsort((gaps, sectors))
        kept = order[np.arange(len(order)) - np.searchsorted(sectors[order], sectors[order]) == _FLAWS]
        rows = np.column_stack([normals[kept], -normals[kept], np.ones(len(kept))])
        bounds = [(0, MOST_SHIFT * 1e3)] * 4 + [(None, enough / 2 * 1e3)]
        found = linprog([1e-3] * 4 + [-1], rows, gaps[kept] * 1e3, bounds=bounds).x * 1e-3
        return 2 * float(found[4]), across @ (found[:2] - found[2:4])


def wall_gaps(part: Mesh, part_in_base: Pose, mate: Mesh, mate_in_base: Pose, direction: Array) -> WallGaps:
    poses = part_in_base, mate_in_base
    walls = [walls_of(mesh, direction @ pose[:3, :3]) for mesh, pose in zip((part, mate), poses, strict=True)]
    front, mouth = (transform_points(p, m.vertices) @ direction for m, p in zip((part, mate), poses, strict=True))
    depth = max(front.max() - mouth.min(), _OFF_THE_SEAT)
    return WallGaps.joined([_probed(walls, poses, own, direction, depth) for own in (0, 1)])


def signed_gaps(surface: Surface, points: Array, ways: Array) -> tuple[Array, Array]:
    """How far the points can go before they enter a body, negative for those inside it; and the face they enter by."""
    ways = np.broadcast_to(ways, points.shape)
    (ahead, met), (behind, left) = (surface.cast(points - sign * _NUDGE * ways, sign * ways) for sign in (1, -1))
    inside = (left >= 0) & ((surface.normals[left] * ways).sum(axis=1) < 0)
    return np.where(inside, _NUDGE - behind, ahead - _NUDGE), np.where(inside, left, met)


def _probed(walls: list[Walls], poses: tuple[Pose, Pose], own: int, direction: Array, depth: float) -> WallGaps:
    """From the samples of the part (0) or of the mate (1): each when seated, and once more on the way in."""
    source, target, sign = walls[own], walls[1 - own], 1 - 2 * own
    source_in_target, target_in_base = invert(poses[1 - own]) @ poses[own], poses[1 - own]
    points, faces = (np.concatenate([each, each]) for each in source.samples)
    seated = np.arange(len(faces)) < len(faces) // 2
    lifts = np.where(seated, _OFF_THE_SEAT, np.random.default_rng(0).uniform(_OFF_THE_SEAT, depth, len(faces)))
    way = sign * direction @ target_in_base[:3, :3]
    starts = transform_points(source_in_target, points) - np.outer(lifts, way)
    rays = source.normals[faces] @ source_in_target[:3, :3].T
    lengths, hit = signed_gaps(target.surface, starts, rays)
    cosines = (target.normals[hit] * rays).sum(axis=1)
    kept = (hit >= 0) & target.is_wall[hit] & (cosines < _OPPOSED) & (np.abs(lengths) < REACH)
    points, faces, seated, starts, rays, lengths, hit = (
        each[kept] for each in (points, faces, seated, starts, rays, lengths, hit)
    )
    squarely = signed_gaps(target.surface, starts, -target.normals[hit])[0]  # shorter, unless it passes a corner
    drafts = np.maximum(-target.surface.normals[hit] @ way, 0)
    gaps = np.where(np.abs(squarely) < np.abs(lengths), squarely, lengths) - seated * _OFF_THE_SEAT * drafts
    bulges = source.bulge(points, faces), target.bulge(starts + lengths[:, None] * rays, hit)
    faceting = source.roughness[faces] + target.roughness[hit] - _SAG_MARGIN * np.minimum(bulges, 0).sum(axis=0)
    normals = -sign * target.normals[hit] @ target_in_base[:3, :3].T
    areas = source.surface.areas[faces] / np.bincount(source.samples[1])[faces]
    both = np.column_stack([faces, hit])[:, ::sign]
    return WallGaps(transform_points(poses[own], points), normals, gaps, faceting, drafts, areas, seated, both)
