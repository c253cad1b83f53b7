"""Parts that no order gets past each other, whichever way up the product is."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from cell.geometry import solid_of
from cell_sequencing.blocking import Blocking, members

_STATED = "with the stated `order`, "


def interlock_problems(blocking: Blocking, later: list[int], base: int | None) -> list[tuple[int, str]]:
    """Empty if the product comes apart one part at a time."""
    unordered = [0] * len(later)
    for fixed, after, why in (
        (None, unordered, ""),
        (base, unordered, "with the stated `base`, "),
        (base, later, _STATED),
    ):
        if (left := _stuck(blocking, after, fixed)).bit_count() < 2:
            continue
        if not any(after) and (group := _subassembly(blocking, left, fixed)):
            rest, remedy = _listed(blocking, left & ~group), "if they arrive so, mark them `fitted_to`"
            needed = f"{_listed(blocking, group)} must be put together first, and go into {rest} as a subassembly"
            return [
                (next(members(group)), f"{why}{needed}, and no way to build and carry that keeps it together; {remedy}")
            ]
        last = [part for part in members(left) if part != fixed and not after[part] & left]
        return [(part, f"{why}'{blocking.names[part]}' {_obstruction(blocking, part, left)}") for part in last]
    return []


def _stuck(blocking: Blocking, later: list[int], base: int | None) -> int:
    """What is left when every part that can be taken off has been. Taking one off never blocks another."""
    left, before = (1 << len(later)) - 1, 0
    while left != before and left.bit_count() > 1:
        before = left
        for part in members(left):
            axes = blocking.candidates(part)
            free = not axes or any(not blocking.blockers(part, axis) & left for axis in axes)
            if free and part != base and not later[part] & left:
                left &= ~(1 << part)
    return left


def _subassembly(blocking: Blocking, left: int, base: int | None) -> int:
    """The smallest group that comes off as one: a strong component of a blocking graph that nothing else blocks."""
    parts, groups = list(members(left)), []
    for axis in dict.fromkeys(axis for part in parts for axis in blocking.candidates(part)):
        graph = np.array([[blocking.blockers(part, axis) >> other & 1 for other in parts] for part in parts])
        count, labels = connected_components(graph, connection="strong")
        for inside in (labels == label for label in range(count) if count > 1):
            if inside.sum() > 1 and not graph[inside][:, ~inside].any():
                groups.append(sum(1 << parts[index] for index in np.flatnonzero(inside)))
    return min((each for each in groups if base is None or not each >> base & 1), key=int.bit_count, default=0)


def _obstruction(blocking: Blocking, part: int, left: int) -> str:
    """Along the axis on which the least is in its way."""
    sizes = [solid_of(each.part.mesh).volume for each in blocking.components]
    axis = min(
        blocking.candidates(part), key=lambda e: sum(sizes[o] for o in members(blocking.blockers(part, e) & left))
    )
    along = "[{:g}, {:g}, {:g}]".format(*blocking.axes[axis].round(3) + 0.0)
    blockers = _listed(blocking, blocking.blockers(part, axis) & left)
    return f"is blocked on every straight line; along {along}, by {blockers}"


def _listed(blocking: Blocking, parts: int) -> str:
    *others, last = (f"'{blocking.names[part]}'" for part in members(parts))
    return f"{', '.join(others)} and {last}" if others else last
