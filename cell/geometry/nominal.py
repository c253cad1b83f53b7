"""Steps whose meshes touch or overlap: nominal CAD, a pose that is slightly off, or a joint that is refused."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cell.geometry import joints
from cell.geometry.fits import SKIN, Fit
from cell.geometry.necks import neck_overlap
from cell.geometry.solid import solid_of
from cell.geometry.steps import Trapped, examine_step, overtravel
from cell.geometry.wall_gaps import REACH, WallGaps, signed_gaps, wall_gaps
from cell.model import Array, Part, Pose, frame_with_z, invert, shifted, transform_points
from cell.model.part import DEFAULT_CLEARANCE, LOOSE, MOST_OVERRULED

TOUCHING = 5e-6  # meshes with less clearance have none
_LEAST_INTERFERENCE = 4e-6
_MOST_CORRECTION = 1.05e-3
_LEAST_CORRECTION = 0.02e-3
_MOST_AXES = 4
_SEAT_WEIGHT = 0.2
_SAMPLES = 6000
_LEDGE = 0.1e-3
_LEAST_TAPER = 0.005
_FEW = 3
_OTHER_WAY = 0.9

Placed = list[tuple[Part, Pose]]


@dataclass(frozen=True)
class Seating:
    """The fields are those of a `Step`."""

    part_in_base: Pose
    direction: Array
    clearance: float
    overtravel: float
    nominal: bool = False
    interference: float = 0.0


def seat(part: Part, pose: Pose, direction: Array | None, earlier: Placed, stated: float | None) -> Seating:
    """How the part goes in among the `earlier` ones, given any `stated` clearance. Raises ValueError with the cause."""
    near = [(each, at) for each, at in earlier if Fit(part.mesh, each.mesh, invert(at) @ pose).near]
    overlapping, any_direction = False, direction is None
    try:
        direction, clearance = examine_step(part, pose, direction, earlier)
    except ValueError as error:
        if not near:
            raise
        overlapping = True
        pose, direction, clearance = _despite_overlap(part, pose, direction, earlier, near, error)
    if not near:
        return Seating(pose, direction, clearance, overtravel(part, pose, direction, earlier, None))
    gaps = _gaps(part, pose, direction, near)
    if (oversize := _oversize(gaps, direction)) > (MOST_OVERRULED if stated else 0):
        if overlapping:
            joint = _tight_joint(part, pose, direction, near)
            raise ValueError(_refusal(joint or f"'{part.name}' is {oversize * 1000:.1f} mm wider than its opening"))
        # Within the skin it passes for touching, and files that rely on that must go on loading.
        beyond = overtravel(part, pose, direction, earlier, SKIN + oversize / 2)
        return Seating(pose, direction, clearance, beyond, interference=oversize)
    if real := _real_clearance(gaps, direction, stated):
        beyond = overtravel(part, pose, direction, earlier, _skin(gaps))
        if beyond > _LEDGE and _is_taper(gaps):  # it is its own seat, and has room until it is home
            return Seating(pose, direction, clearance if clearance > TOUCHING else real, 0.0)
        return Seating(pose, direction, real, beyond, nominal=True)
    if not stated and (neck := max(neck_overlap(part.mesh, pose, e.mesh, at, direction) for e, at in near)):
        others = _other_ways(part, pose, direction, earlier, near) if any_direction else iter(())
        necked = Seating(pose, direction, clearance, overtravel(part, pose, direction, earlier, None), False, neck)
        return next(others, necked)
    if clearance < TOUCHING:  # against a wall, from which no ray tells the way out
        clear = shifted(pose, gaps.centred(direction, enough=DEFAULT_CLEARANCE)[1])
        plays = [Fit(part.mesh, each.mesh, invert(at) @ clear).play(direction @ at[:3, :3]) for each, at in near]
        # If it still touches all round, it lies in a seat of its own shape, such as a cup.
        clearance = min(*plays, LOOSE) if min(plays) > TOUCHING else stated or DEFAULT_CLEARANCE
    return Seating(pose, direction, clearance, overtravel(part, pose, direction, earlier, None))


def _other_ways(part: Part, pose: Pose, necked: Array, earlier: Placed, near: Placed) -> Iterator[Seating]:
    """Such as along a cradle whose lips are too close together to let the part in from above."""
    for way in (sign * axis for axis in _likely_axes(part, pose, near) for sign in (1, -1)):
        with suppress(ValueError):
            if way @ necked < _OTHER_WAY and not (found := seat(part, pose, way, earlier, None)).interference:
                yield found


def _is_taper(gaps: WallGaps) -> bool:
    """Whether the walls that touch close in along the axis."""
    drafts = gaps.drafts[gaps.seated & (gaps.gaps < TOUCHING)]
    return len(drafts) > 0 and bool(np.percentile(drafts, 20) > _LEAST_TAPER)


def _real_clearance(gaps: WallGaps, way: Array, stated: float | None) -> float:
    """That of the real parts if the meshes have less, or else 0."""
    faceted = gaps.centred(way)[0]
    if stated:
        return stated if faceted < stated - TOUCHING else 0.0
    if faceted < TOUCHING:
        return DEFAULT_CLEARANCE
    # Coarse facets may take up most of a clearance that was drawn.
    drawn = gaps.centred(way, true_surfaces=True, enough=DEFAULT_CLEARANCE)[0]
    return round(drawn, 5) if faceted < drawn / 2 else 0.0


def _skin(gaps: WallGaps) -> float:
    """Enough to cover where the facets cross."""
    return SKIN + float(np.minimum(-gaps.gaps, gaps.faceting).max(initial=0))


def _despite_overlap(
    part: Part, pose: Pose, direction: Array | None, earlier: Placed, near: Placed, error: ValueError
) -> tuple[Pose, Array, float]:
    """The pose, axis and clearance if tessellation or a small error of the pose is all that was in the way."""
    axes = _likely_axes(part, pose, near) if direction is None else direction[None]
    for each, at in near:
        if joints.is_threaded(part.mesh, each.mesh, invert(at) @ pose, axes @ at[:3, :3]):
            raise ValueError(_refusal(f"'{part.name}' and '{each.name}' are joined by a thread")) from None
    ways = [sign * axis for axis in axes for sign in ((1, -1) if direction is None else (1,))]
    tight = ""
    for index, (way, moved) in enumerate(_corrections(part, pose, ways, near)):
        gaps = _gaps(part, moved, way, near)
        gaps = gaps[gaps.seated]
        if _oversize(gaps, way) > MOST_OVERRULED:
            # Only about the likeliest axis, and only if the part is in the middle of its opening.
            if index < 2 and np.linalg.norm(gaps.centred(way)[1]) < _MOST_CORRECTION / 4:
                tight = tight or _tight_joint(part, moved, way, near)
            continue
        with suppress(ValueError):
            return moved, *examine_step(part, moved, direction, earlier, _skin(gaps))
    if tight:
        raise ValueError(_refusal(tight)) from None
    if isinstance(error, Trapped):
        for way in ways:
            holding = [(e, at) for e, at in earlier if _holds(part, pose, way, e, at)]
            depths = [joints.undercut(part.mesh, e.mesh, invert(at) @ pose, way @ at[:3, :3]) for e, at in holding]
            if np.isfinite(depth := max(depths, default=np.inf)):
                raise ValueError(
                    _refusal(f"{error}: it is a snap fit, with {depth * 1000:.1f} mm of undercut")
                ) from None
    raise error


def _holds(part: Part, pose: Pose, way: Array, mate: Part, at: Pose) -> bool:
    return bool(np.isfinite(Fit(part.mesh, mate.mesh, invert(at) @ pose).travel(-way @ at[:3, :3])))


def _refusal(joint: str) -> str:
    return f"{joint}; the cell makes only fits that slide together"


def _gaps(part: Part, pose: Pose, way: Array, near: Placed) -> WallGaps:
    return WallGaps.joined([wall_gaps(part.mesh, pose, each.mesh, at, way) for each, at in near])


def _oversize(gaps: WallGaps, way: Array) -> float:
    """By how much the true surfaces overlap from wall to wall, wherever the part is shifted."""
    oversize = -gaps.centred(way, true_surfaces=True)[0]
    return oversize if oversize > _LEAST_INTERFERENCE else 0.0


def _tight_joint(part: Part, pose: Pose, way: Array, near: Placed) -> str:
    mate = min(near, key=lambda each: _gaps(part, pose, way, [each]).centred(way, true_surfaces=True)[0])[0]
    gaps = _gaps(part, pose, way, near)
    if oversize := _oversize(gaps[gaps.seated], way):
        return joints.oversize_joint(part.name, mate.name, gaps[gaps.seated], way, oversize)
    return f"'{part.name}' and '{mate.name}' are a snap fit, with {_oversize(gaps, way) * 500:.2f} mm of undercut"


def _likely_axes(part: Part, pose: Pose, near: Placed) -> Array:
    """Those along which walls guide the part from every side, and a seat faces it. Opposite ones count as one."""
    axes = np.vstack([Fit(part.mesh, each.mesh, invert(at) @ pose).axes() @ at[:3, :3].T for each, at in near])
    axes = axes[~np.tril(np.abs(axes @ axes.T) > 1 - 1e-7, -1).any(axis=1)]
    surface = solid_of(part.mesh).surface
    points, faces = surface.sample(_SAMPLES)
    apart = [solid_of(e.mesh).surface.distance(transform_points(invert(at) @ pose, points)) for e, at in near]
    normals = surface.normals[faces[np.min(apart, axis=0) < REACH / 2]] @ pose[:3, :3].T

    def guidance(axis: Array) -> float:
        cosines = np.abs(normals @ axis)
        walls = normals[cosines < 2e-3]
        return float(np.linalg.eigvalsh(walls.T @ walls)[1] + _SEAT_WEIGHT * (cosines > 1 - 2e-6).sum())

    return np.array(sorted(axes, key=guidance, reverse=True)[:_MOST_AXES])


def _corrections(part: Part, pose: Pose, ways: list[Array], near: Placed) -> Iterator[tuple[Array, Pose]]:
    """For each way in: the pose lifted onto its seat and shifted into its opening, each if a little will do."""
    for way in ways:
        lift, shift = _sunk(part, pose, way, near), np.zeros(3)
        for again in (False, True):  # the gaps of a round wall are not linear in the shift
            gaps = _gaps(part, shifted(pose, shift - lift * way), way, near)
            gaps = gaps[gaps.seated]
            if not again and (gaps.gaps + gaps.faceting < -_LEAST_CORRECTION).sum() < _FEW:
                break
            # To the middle of a close opening, or else just clear of the wall.
            shifts = (shift + gaps.centred(way, *how)[1] for how in ((True, REACH), (False, 0.0)))
            shift = next((each for each in shifts if np.linalg.norm(each) < _MOST_CORRECTION), shift)
            shift = shift * (np.linalg.norm(shift) > _LEAST_CORRECTION)
            lift = _sunk(part, shifted(pose, shift), way, near)
        yield way, shifted(pose, shift - lift * way)


def _sunk(part: Part, pose: Pose, way: Array, near: Placed) -> float:
    """How deep the part is in its seat, or 0 if that is too little or too much to correct."""
    depths = [np.zeros(_FEW)]
    for each, at in near:
        for own, other, other_at, own_at, sign in ((part, each, at, pose, 1), (each, part, pose, at, -1)):
            source, target = solid_of(own.mesh).surface, solid_of(other.mesh).surface
            points, faces = source.sample(_SAMPLES)
            points = points[source.normals[faces] @ (sign * way @ own_at[:3, :3]) > 0.3]
            points, ray = transform_points(invert(other_at) @ own_at, points), sign * way @ other_at[:3, :3]
            gaps = signed_gaps(target, points, ray)[0]
            points, gaps = (each[(gaps < 0) & (gaps > -_MOST_CORRECTION)] for each in (points, gaps))
            # A point just inside a wall is not under a seat.
            across = np.vstack([frame_with_z(ray)[:, :2].T, -frame_with_z(ray)[:, :2].T])
            depths.append(-gaps[target.cast(points[:, None], across)[0].min(axis=1) > _LEDGE])
    depth = float(np.sort(np.concatenate(depths))[-_FEW])
    return round(depth, 6) if depth > _LEAST_CORRECTION else 0.0
