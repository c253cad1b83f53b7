"""Whether a step of an assembly can be done, and from which side."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import numpy as np

from cell.geometry.fits import SKIN, Fit
from cell.geometry.solid import solid_of
from cell.model import Array, Part, Pose, invert
from cell.model.part import LOOSE

_MOST_OVERTRAVEL = 1.0
_NEARLY_ALONG = np.cos(np.radians(3))


class Trapped(ValueError):
    """No straight line leads to the part's pose."""


def examine_step(
    part: Part, part_in_base: Pose, direction: Array | None, earlier: list[tuple[Part, Pose]], skin: float | None = None
) -> tuple[Array, float]:
    """The insertion axis and clearance, among the `earlier` parts at their poses. Raises ValueError with the cause."""
    fits = {each.name: (Fit(part.mesh, each.mesh, invert(at) @ part_in_base, skin), at[:3, :3]) for each, at in earlier}

    def of_each(measure: Callable[[Fit, Array], float], way: Array) -> list[float]:
        return [measure(fit, way @ turn) for fit, turn in fits.values()]

    def in_the_way(way: Array, names: Iterable[str] = fits) -> Iterator[str]:
        return (name for name in names if np.isfinite(fits[name][0].travel(-way @ fits[name][1])))

    def is_free(way: Array) -> bool:
        return next(in_the_way(way, near + far), None) is None

    def axes_of(names: list[str]) -> Array:
        found = np.vstack([fits[name][0].axes() @ fits[name][1].T for name in names])
        return found[np.sort(np.unique(found.round(6) + 0.0, axis=0, return_index=True)[1])]

    near, far = ([name for name, (fit, _) in fits.items() if fit.near == wanted] for wanted in (True, False))
    for name in near:
        if depth := fits[name][0].overlap():
            raise ValueError(
                f"'{part.name}' overlaps '{name}' by up to {depth * 1000:.1f} mm; check the pose and the meshes' units"
            )
    if direction is None or not is_free(direction):
        # The parts that it touches nearly always give the axis. Those of the others are the last resort.
        axes = axes_of(near or far)
        if not (free := list(filter(is_free, axes))) and near and far:
            free = list(filter(is_free, axes := axes_of(list(fits))))
        if not free:
            blockers = [list(islice(in_the_way(axis), 2)) for axis in axes]
            common = [name for name in fits if [name] in blockers] or list(fits)
            raise Trapped(_no_way(part.name, common[-1], first=common[-1] == earlier[0][0].name))
        seats = np.array([sum(of_each(Fit.seat, axis)) for axis in free])
        if seats.any():
            free = [axis for axis, seat in zip(free, seats, strict=True) if seat > 0.999 * seats.max()]
        else:  # through a hole, with nothing to stop it but the table
            free = [axis for axis in free if min(of_each(Fit.play, axis)) < LOOSE]
        best = min(free, key=lambda axis: round(max(of_each(Fit.depth, axis)), 5), default=None)
        if best is not None:
            best = _squared(part, part_in_base, [best, *(axis for axis in free if axis @ best > _NEARLY_ALONG)])
        if direction is not None:
            hint = "" if best is None else f"; it can along {_written(best)}"
            cause = f"'{next(in_the_way(direction))}' is in the way{hint}"
            raise ValueError(f"'{part.name}' cannot go in along {_written(direction)}: {cause}")
        if best is None:
            raise ValueError(f"'{part.name}' rests on no earlier part at this pose; correct it, or give a `direction`")
        direction = best
    return direction, min(*of_each(Fit.play, direction), LOOSE)


def overtravel(part: Part, pose: Pose, direction: Array, earlier: list[tuple[Part, Pose]], skin: float | None) -> float:
    """How far the part can go on past its pose before one of the `earlier` parts stops it."""
    travels = [Fit(part.mesh, e.mesh, invert(at) @ pose, skin).travel(direction @ at[:3, :3]) for e, at in earlier]
    return float(np.clip(min(travels) - (skin or SKIN), 0.0, _MOST_OVERTRAVEL))


def _squared(part: Part, part_in_base: Pose, axes: list[Array]) -> Array:
    """Of nearly equal axes, the one that is square to most of the part. An axis of inertia may be a little askew."""
    surface = solid_of(part.mesh).surface
    cosines = np.abs(surface.normals @ (np.array(axes) @ part_in_base[:3, :3]).T)
    return axes[(surface.areas @ ((cosines < 1e-3) | (cosines > 1 - 5e-7))).argmax()]


def _no_way(part: str, blocker: str, first: bool) -> str:
    if first:
        return f"'{part}' cannot get into '{blocker}' on any straight line"
    return f"'{part}' cannot go in after '{blocker}', which is then in its way; change the order of the steps"


def _written(direction: Array) -> str:
    return "[{:g}, {:g}, {:g}]".format(*direction.round(3) + 0.0)
