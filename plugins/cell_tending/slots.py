"""What the cell believes to lie in a tray's slots."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cell.model import Part, Place, Pose, transform_points

if TYPE_CHECKING:
    from cell import Cell


def occupants(cell: Cell, place: Place) -> dict[str, int]:
    """The slot of each instance that lies in the tray."""
    lying = (each for each in cell.world.beliefs.values() if not each.holder)
    slots = {e.part.name: place.slot_under(transform_points(e.part_in_world, e.part.mesh.vertices)) for e in lying}
    return {name: slot for name, slot in slots.items() if slot is not None}


def assume_filled(cell: Cell, place: Place, full: Iterable[int], part: Part, orientation: Pose | None) -> None:
    """Put an instance into each of these slots that has none, so that planners keep clear of it."""
    for slot in sorted(set(full) - set(occupants(cell, place).values())):
        cell.world.put(cell.world.add_instance(part), place.part_in_slot(slot, part.mesh, orientation))


def forget_emptied(cell: Cell, place: Place, full: Iterable[int]) -> None:
    """For a record that was reset from outside the run. A part that was seen or put there since stays an obstacle."""
    world, kept = cell.world, set(full)
    for name, slot in occupants(cell, place).items():
        by_record = [each.kind for each in world.history(name)] == ["assumed"] and name not in world.spreads
        if slot not in kept and (by_record or world.instances[name].finished):
            world.forget(name, "gone")
