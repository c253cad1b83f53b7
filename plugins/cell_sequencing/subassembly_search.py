"""Which parts could be put together first and then handled as one, and which way up that one may be."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import product
from operator import or_

import numpy as np

from cell.model import Array, unit
from cell_sequencing.blocking import Blocking, members
from cell_sequencing.single_stage import SingleStage

_LOOSE = 3e-3  # a part that can go no further than this stays in
_ALL_ROUND = unit([each for each in product((-1, 0, 1), repeat=3) if any(each)])


def likely_groups(stage: SingleStage) -> list[int]:
    """First how far an order gets before it needs a turn, and then the smallest sets that come off as one."""
    blocking, prefixes = stage.blocking, []
    for rules, order in sorted(stage.flawed_orders.items(), key=lambda each: round(each[1].cost, 6)):
        sound = next((index for index, move in enumerate(order.moves) if move.flaw), 0)
        counts = range(sound, max(sound - 2, 0), -1)
        prefixes += [sum(1 << e for e in (rules.stance.base, *(e.part for e in order.moves[:n]))) for n in counts]
    everything = (1 << len(blocking.names)) - 1
    found = [*sorted(prefixes, key=lambda each: -each.bit_count()), *sorted(_separable(blocking), key=int.bit_count)]
    return [e for e in dict.fromkeys(found) if e.bit_count() > 1 and e != everything and _is_connected(blocking, e)]


def _separable(blocking: Blocking) -> Iterator[int]:
    """Each part with all that it would take along, on each axis; and what that leaves."""
    count = len(blocking.names)
    for axis in dict.fromkeys(axis for part in range(count) for axis in blocking.candidates(part)):
        for part in (each for each in range(count) if axis in blocking.candidates(each)):
            moving = _closure(1 << part, partial(_blockers, blocking, axis))
            if 1 < moving.bit_count() < count:
                yield from (moving, (1 << count) - 1 - moving)


def _is_connected(blocking: Blocking, parts: int) -> bool:
    def neighbours(reached: int) -> int:
        return reduce(or_, (blocking.neighbours[each] & parts for each in members(reached)))

    return _closure(parts & -parts, neighbours) == parts


def spills(blocking: Blocking, base: int) -> Array:
    """The directions in which some parts would slide off the base, if they pointed down."""
    everything, own = (1 << len(blocking.names)) - 1, blocking.components[base].part_in_product[:3, :3]
    axes = [axis ^ flip for part in members(everything) for axis in blocking.candidates(part) for flip in (0, 1)]
    found = []
    for axis in dict.fromkeys([*axes, *map(blocking.axis_number, _ALL_ROUND @ own.T)]):
        if _closure(1 << base, partial(_seated_on, blocking, axis)) != everything:
            found.append(blocking.axes[axis])
    return np.reshape(found, (-1, 3))


def _closure(parts: int, more: Callable[[int], int]) -> int:
    """The set, grown until that adds nothing."""
    while added := more(parts) & ~parts:
        parts |= added
    return parts


def _blockers(blocking: Blocking, axis: int, moving: int) -> int:
    return reduce(or_, (blocking.blockers(each, axis) for each in members(moving)))


def _seated_on(blocking: Blocking, axis: int, held: int) -> int:
    others = members((1 << len(blocking.names)) - 1 & ~held)
    return sum(1 << each for each in others if blocking.seats(each, axis, _LOOSE) & held)
