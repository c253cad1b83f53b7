"""The ways to set a product up for building: which part is the base, which way is up, and what holds it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cell.geometry import solid_of
from cell.model import Array
from cell_sequencing.blocking import Blocking

AT_THE_TABLE = 0.7e-3
_SAME_UP = np.cos(np.radians(1))
_MOST_FIXTURED = 3
# Costs, in steps that go in from the side.
_SMALL_BASE, _TURN, _NOT_AS_DRAWN, _FIXTURE, _IN_THE_AIR = 1.0, 1.0, 0.3, 6.0, 10.0


@dataclass(frozen=True, eq=False)
class Stance:
    """`support` is `table`, `fixture` or `air`. `floor` is the height of what the base stands on, along `up`."""

    base: int
    up: Array
    support: str
    floor: float
    cost: float


def find_stances(blocking: Blocking, bases: list[int]) -> list[Stance]:
    """The cheapest first."""
    sizes = np.array([solid_of(each.part.mesh).hull.volume for each in blocking.components])
    found = []
    for rank, base in enumerate(sorted(bases, key=lambda base: -round(sizes[base] / sizes.max(), 6))):
        ups = list(_placements(blocking, base))
        if rank < _MOST_FIXTURED:
            axes = dict.fromkeys(axis for part in range(len(sizes)) for axis in blocking.candidates(part))
            ups += [(-blocking.axes[axis], "fixture", _FIXTURE) for axis in axes]
            # The other arm holds a base only for the first step.
            ups += [(-blocking.axes[axis], "air", _IN_THE_AIR) for axis in axes if len(sizes) == 2]
        for up, support, cost in ups:
            floor = -np.inf if support == "air" else float((blocking.corners[base] @ up).min())
            cost += _SMALL_BASE * (1 - sizes[base] / sizes.max()) + _NOT_AS_DRAWN * (1 - up[2]) / 2
            found.append(Stance(base, up, support, floor, round(float(cost), 6)))
    return sorted(found, key=lambda each: each.cost)


def _placements(blocking: Blocking, base: int) -> Iterator[tuple[Array, str, float]]:
    """Those that symmetry makes alike differ once other parts are on the base. A likely one seldom needs a turn."""
    component = blocking.components[base]
    solid, seen = solid_of(component.part.mesh), list[Array]()
    for placement in (each for each in solid.placements if not each.rolls):
        for turn in solid.symmetry.poses(turns=1):
            up = component.part_in_product[:3, :3] @ turn[:3, :3] @ placement.part_in_table[2, :3]
            if all(up @ each < _SAME_UP for each in seen):
                seen.append(up)
                yield up, "table", _TURN * (1 - placement.share)
