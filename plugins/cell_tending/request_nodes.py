"""Nodes that ask a person for parts, or for room."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cell.interfaces import Port, action
from cell.model import BIN_WALL, heap_name, invert, transform_points
from cell.skills import MOTION_SERVICES, go_home, parking_of

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("place", "surface", "A bin, or a tray, whose slots then all count as full."),
    short="place",
    uses=MOTION_SERVICES,
)
async def request_refill(cell: Cell, place: str) -> None:
    """Send the arms home, ask a person to refill a place, and wait. A no ends the run."""
    await _stand_back(cell)
    await cell.request("refill", place)
    _forget_contents(cell, place)
    if cell.config.places[place].tray:
        (record := cell.tray(place)).reset(range(record.slots))


@action(
    Port("place", "surface", "An area, a bin, or a tray, whose slots then all count as free."),
    short="place",
    uses=MOTION_SERVICES,
)
async def request_emptying(cell: Cell, place: str) -> None:
    """Send the arms home, ask a person to empty a place, and wait. A no ends the run."""
    await _stand_back(cell)
    await cell.request("empty", place)
    _forget_contents(cell, place)
    for name in [
        each for each in cell.world.heaps if each == heap_name(place) or each.startswith(heap_name(f"{place} slot "))
    ]:
        del cell.world.heaps[name]
    if cell.config.places[place].tray:
        cell.tray(place).reset()


async def _stand_back(cell: Cell) -> None:
    await cell.settle()
    for arm in cell.config.arms:
        await go_home(cell, arm)


def _forget_contents(cell: Cell, name: str) -> None:
    if stay := parking_of(cell):
        stay.seen.clear()  # no arm has moved, so the last frames would pass for fresh
    place = cell.config.places[name]
    for each in [each for each in cell.world.beliefs.values() if not each.holder]:
        middle = transform_points(invert(place.place_in_world) @ each.part_in_world, each.part.mesh.centroid)
        if (np.abs(middle[:2]) < place.size[:2] / 2 + BIN_WALL).all():
            cell.world.forget(each.part.name, "gone")
