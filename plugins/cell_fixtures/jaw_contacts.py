"""Where a vise's jaws meet a part, from rays along the closing direction. All is in the vise's frame."""

from dataclasses import dataclass

import numpy as np

from cell.geometry import Surface
from cell.model import Array, Pose, Vise, invert, shifted, transform_points, unit

_PITCH, _ROWS = 0.5e-3, 13
_TOUCHING = 0.08e-3  # what the part and the jaws give, and above the sag of a usual tessellation
_LOWEST = 0.1e-3
_BESIDE, _ABOVE = 1.5e-3, 0.5e-3  # how far off a part may be put in, along the jaws and in height
_STEP = 2e-3  # a part that stands out this far just beyond a jaw would catch on it
_BITE = 1.5e-3  # with less of a jaw on it, a step would slip over the jaw
_SLOPING = 0.02
_AROUND = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 4 + 0.1])


@dataclass(frozen=True)
class JawContacts:
    """`normals` point into the part. `sides` is 1 for the jaw at +x and -1 for the other.

    The jaws have centred the part at `part_in_vise`, and are `width` apart. It needs an `opening` to go in.
    """

    part_in_vise: Pose
    width: float
    opening: float
    points: Array
    normals: Array
    sides: Array

    @property
    def pivot(self) -> Array:
        return (self.points.min(axis=0) + self.points.max(axis=0)) / 2 * (0, 1, 1)

    def locates(self, friction: float) -> list[bool]:
        """For each error along and about the axes through the pivot, whether closing takes it out.

        It does if that error, in either sense, opens the jaws by more than friction takes from their work.
        """
        arms, found = self.points - self.pivot, [True]
        for twist in np.eye(6)[1:]:
            restored = True
            for speeds in (sense * (twist[:3] + np.cross(twist[3:], arms)) for sense in (1, -1)):
                pressing = (speeds * self.normals).sum(axis=1)
                sliding = np.linalg.norm(speeds - pressing[:, None] * self.normals, axis=1)
                opening = -pressing / np.abs(self.normals[:, 0])
                first = [np.where(self.sides == side, opening, -np.inf).argmax() for side in (1, -1)]
                restored &= bool(opening[first].sum() > friction * sliding[first].sum() + 1e-9)
            found.append(restored)
        return found


def close_jaws(vise: Vise, surface: Surface, part_in_vise: Pose) -> JawContacts | None:
    """None if they would miss the part, or might catch on a step at their edges or slip off it."""
    (_, width, height), half, vise_in_part = vise.jaw, vise.groove_width / 2, invert(part_in_vise)
    columns = np.linspace(-width / 2, width / 2, 2 * round(width / 2 / _PITCH) + 1)
    columns = np.unique(np.r_[columns, -half, half, -width / 2 - _BESIDE, width / 2 + _BESIDE].round(9))
    y, z = np.meshgrid(columns, np.r_[np.linspace(_LOWEST, height, _ROWS), height + _ABOVE], indexing="ij")
    on_jaw = (np.abs(y) < width / 2 + 1e-9) & (z < height + 1e-9)
    well_on_jaw = (np.abs(y) < width / 2 - _BESIDE) & (z < height - min(_BITE, height / 3))
    start = surface.size + abs(transform_points(part_in_vise, surface.bounds[0])[0])
    reaches, extents, points, normals, sides = [], [], [], [], []
    for side in (1, -1):
        origins = transform_points(vise_in_part, np.stack([np.full(y.shape, side * start), y, z], axis=-1))
        lengths, faces = surface.cast(origins, -side * vise_in_part[:3, 0])
        extent = start - lengths.astype(float)
        reach = extent - vise.recess(y)
        if not np.isfinite(most := reach[on_jaw].max()) or reach.max() > most + _STEP:
            return None
        if reach[well_on_jaw].max() < most - _STEP / 2:
            return None
        touching = on_jaw & (reach > most - _TOUCHING)
        own = surface.normals[faces[touching]] @ part_in_vise[:3, :3].T
        outward = _contact_normals(vise, side, y[touching], z[touching], own)
        kept = _extremes(np.column_stack([y[touching], z[touching]]), outward)
        points.append(np.column_stack([side * extent[touching], y[touching], z[touching]])[kept])
        normals.append(-outward[kept])
        sides.append(np.full(len(kept), side))
        reaches.append(float(most))
        extents.append(float(extent.max()))
    shift = np.array([(reaches[1] - reaches[0]) / 2, 0, 0])
    opening = 2 * max(extents[0] + shift[0], extents[1] - shift[0])
    contacts = np.vstack(points) + shift, np.vstack(normals), np.concatenate(sides)
    return JawContacts(shifted(part_in_vise, shift), sum(reaches), opening, *contacts)


def _contact_normals(vise: Vise, side: int, y: Array, z: Array, own: Array) -> Array:
    """Out of the part. A jaw's face gives its own normal; at its edges, the part's surface does."""
    (_, width, height), half = vise.jaw, vise.groove_width / 2
    slope = np.sign(y) * (np.abs(y) < half - 1e-9) * (vise.groove_depth / half if half else 0.0)
    normals = unit(np.column_stack([np.full(len(y), side), slope, 0 * y]))
    at_edge = (z > height - 1e-9) & (own[:, 2] < -_SLOPING)
    at_edge |= (np.abs(y) > width / 2 - 1e-9) & (own[:, 1] * np.sign(y) < -_SLOPING)
    at_edge |= (np.abs(np.abs(y) - half) < 1e-9) & (half > 0)
    return np.where((at_edge & (side * own[:, 0] > 0.1))[:, None], own, normals)


def _extremes(places: Array, normals: Array) -> Array:
    """Of each patch with one normal, its corners, which bear all that the patch can."""
    patches = np.unique(np.round(normals * 8), axis=0, return_inverse=True)[1].ravel()
    members = (np.flatnonzero(patches == patch) for patch in range(patches.max() + 1))
    return np.unique(np.concatenate([each[(places[each] @ _AROUND.T).argmax(axis=0)] for each in members]))
