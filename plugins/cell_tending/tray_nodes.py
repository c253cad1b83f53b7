"""Nodes that give a tray's slots, and keep the record of which are full. None moves an arm."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cell import TaskFailure
from cell.interfaces import Port, action
from cell.model import CellConfig, Part, Place, Pose, make_pose
from cell_tending.slots import assume_filled, forget_emptied, occupants

if TYPE_CHECKING:
    from cell import Cell

_STEADY = 0.3  # a placement's stability
_TRAY = Port("tray", "tray", "A place with a `grid`.")
_SLOT = Port("slot", "integer", "From 0: along x, then y, then upward.", least=0)
_CONTENT = (
    Port("part", "part", "What the slots hold. The pose is then that of this part, resting in the slot.", default=None),
    Port("orientation", "offset", "How the part is rotated in the tray; by default as in its file.", default=None),
)
_POSE = Port("pose", "pose", "Of the middle of the slot's floor, or of the part in it.", direction="out")
_FOUND = Port("slot", "integer", "Its number.", direction="out")


def _check(config: CellConfig | None, given: dict[str, Any]) -> str:
    if "orientation" in given and "part" not in given:
        return "`orientation` needs `part` beside it"
    if given.get("orientation") is not None and given["orientation"][:3, 3].any():
        return "`orientation` takes only a rotation, as the part is centred in its slot; leave out xyz"
    place = config.places.get(given.get("tray") or "") if config else None
    if place and place.tray and (given.get("slot") or 0) >= place.tray.slots:
        return f"'{place.name}' has the slots 0 to {place.tray.slots - 1}, found {given['slot']}"
    if place and place.tray and (given.get("count") or 0) > place.tray.slots:
        return f"'{place.name}' has {place.tray.slots} slots, found a count of {given['count']}"
    return "give `full` or `count`, not both" * ("full" in given and "count" in given)


def _pose(place: Place, slot: int, part: Part | None, orientation: Pose | None) -> Pose:
    return place.part_in_slot(slot, part.mesh, orientation) if part else place.slot_in_world(slot)


@action(_TRAY, *_CONTENT, _FOUND, _POSE, short="tray", condition=True, check=_check)
async def next_full_slot(cell: Cell, tray: str, part: Part | None, orientation: Pose | None) -> dict[str, Any]:
    """Give the next slot to take from, top layer first. Fails if the tray is empty.

    With `part`, the cell believes that each full slot holds one, and the one in this slot is put in work.
    """
    record = cell.tray(tray)
    forget_emptied(cell, record.place, full := record.full())
    if (slot := record.next_full()) is None:
        raise TaskFailure(f"'{tray}' is empty")
    if part:
        if part.name not in cell.world.beliefs and slot not in occupants(cell, record.place).values():
            cell.world.put(part, _pose(record.place, slot, part, orientation))
        assume_filled(cell, record.place, full, part, orientation)
        there = [name for name, each in occupants(cell, record.place).items() if each == slot]
        if not (own := [each.name for each in cell.world.instances_of(part) if each.name in there]):
            found = f"'{there[0]}'" if there else "a part that is too large for the tray's pitch"
            raise TaskFailure(f"slot {slot} of '{tray}' holds {found}")
        cell.world.instances.work_on(own[0])
    return {"slot": slot, "pose": _pose(record.place, slot, part, orientation)}


@action(_TRAY, *_CONTENT, _FOUND, _POSE, short="tray", condition=True, check=_check)
async def next_free_slot(cell: Cell, tray: str, part: Part | None, orientation: Pose | None) -> dict[str, Any]:
    """Give the next slot to fill, bottom layer first. Fails if the tray is full.

    With `part`, the cell believes that each full slot holds one, so that paths keep clear. They count as finished.
    """
    record = cell.tray(tray)
    forget_emptied(cell, record.place, full := record.full())
    if part:
        assume_filled(cell, record.place, full, part, orientation)
    cell.world.finish(name for name, slot in occupants(cell, record.place).items() if slot in full)
    if (slot := record.next_free()) is None:
        raise TaskFailure(f"'{tray}' is full")
    return {"slot": slot, "pose": _pose(record.place, slot, part, orientation)}


@action(_TRAY, _SLOT, *_CONTENT, _POSE, check=_check)
async def slot_pose(cell: Cell, tray: str, slot: int, part: Part | None, orientation: Pose | None) -> dict[str, Any]:
    """Give the pose of a slot, full or not."""
    (record := cell.tray(tray)).require(slot)
    return {"pose": _pose(record.place, slot, part, orientation)}


@action(
    Port("part", "part"),
    Port(
        "placement",
        "integer",
        "From `cell placements`. By default the likeliest that stays put.",
        default=None,
        least=0,
    ),
    Port("orientation", "offset", "With the part's length along x.", direction="out"),
)
async def resting_orientation(cell: Cell, part: Part, placement: int | None) -> dict[str, Any]:
    """Give the rotation at which a part rests in one of its stable placements, for a tray's slots."""
    from cell.geometry import solid_of, squared  # slow to import

    placements = solid_of(part.mesh).placements
    if placement is None:
        placement = next((face for face, e in enumerate(placements) if not e.rolls and e.stability > _STEADY), 0)
    if placement >= len(placements):
        last = len(placements) - 1
        raise TaskFailure(f"'{part.name}' has no placement {placement}: it has 0 to {last}; see `cell placements`")
    return {"orientation": make_pose(rotation=squared(part.mesh, placements[int(placement)].part_in_table)[:3, :3])}


@action(_TRAY, _SLOT, Port("full", "bool", "Whether it now holds a part."), check=_check)
async def mark_slot(cell: Cell, tray: str, slot: int, full: bool) -> None:
    """Record a slot as full or as free. The record lasts across cycles and restarts."""
    (record := cell.tray(tray)).mark(slot, full)
    for name in [name for name, each in occupants(cell, record.place).items() if each == slot and not full]:
        cell.world.forget(name, "gone")


@action(
    _TRAY,
    Port("full", "bool", "Every slot is full, instead of free.", default=False),
    Port("count", "integer", "Instead, the first so many are full.", default=None, least=0),
    short="tray",
    check=_check,
)
async def reset_tray(cell: Cell, tray: str, full: bool, count: int | None) -> None:
    """Record that a tray was exchanged, and forget the parts that lay in it."""
    record = cell.tray(tray)
    if count:
        record.require(count - 1)
    record.reset(range(record.slots * full if count is None else count))
    for name in occupants(cell, record.place):
        cell.world.forget(name, "gone")


@action(
    _TRAY,
    Port("full", "integer", "How many slots are full.", direction="out"),
    Port("free", "integer", "And how many are not.", direction="out"),
)
async def count_slots(cell: Cell, tray: str) -> dict[str, Any]:
    """Count a tray's slots, by its record."""
    full = len((record := cell.tray(tray)).full())
    return {"full": full, "free": record.slots - full}
