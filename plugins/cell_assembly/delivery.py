"""Nodes that deliver product after product: into a tray by its record, or onto an area by what a camera sees."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from cell import TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Array, Assembly, Belief, Place, Pose, Shape, invert, make_pose, transform_points
from cell_assembly.fetch_node import Delivery, fetch_next_base
from cell_assembly.interface import AssemblyPlanner
from cell_assembly.product_nodes import carry_product, plan_carry, require_complete
from cell_bin_picking import BIN_PICKING_SERVICES
from cell_clutter import look_at, view_of
from cell_clutter.interface import ClutterPlanner

if TYPE_CHECKING:
    from cell import Cell

_ASSEMBLY = Port("assembly", "assembly")
_TO = Port("to", "area", "In a tray, a product that is wider than the pitch takes several slots.")
_USES = (AssemblyPlanner, ClutterPlanner, *skills.GRASP_SERVICES)
_GAP = 0.012  # between two products, for a finger
_ARRIVED = 0.01
_SEVERAL = 2  # things in a box, so that it is never taken for a detected part


@action(_ASSEMBLY, _TO, uses=_USES)
async def has_room(cell: Cell, assembly: Assembly, to: str) -> None:
    """Succeed if a tray or an area has room for another product. Paths then keep clear of those that are there."""
    if cell.config.places[to].tray:
        await _free_block(cell, assembly, to)
    else:
        await look_at(cell, to)
        await cell.call(AssemblyPlanner.require_room, cell.scene(), assembly, to)


@action(
    _ASSEMBLY,
    _TO,
    Port("next_from", "bin", "Meanwhile, the arm nearest to this bin fetches the next product's base.", default=None),
    uses=(*_USES, *BIN_PICKING_SERVICES),
    feels=True,
)
async def deliver(cell: Cell, assembly: Assembly, to: str, next_from: str | None) -> None:
    """Carry a finished assembly upright into a tray's next free slot, or to a free spot of an area.

    One that stands there already stays. Its parts are then finished.
    """
    await require_complete(cell, assembly)
    place, names = cell.config.places[to], [part.name for part in assembly.parts]
    standing = _foot_in(place, base := skills.located(cell, assembly.base))
    if not place.tray:
        if not (_is_in(place, base) and cell.world.instances[base.part.name].finished):
            await look_at(cell, to)
            await _carry(cell, assembly, to, None, lambda: None, next_from)
        return
    record, size = cell.tray(to), await cell.call(AssemblyPlanner.standing_size, assembly)
    for name, belief in list(cell.world.beliefs.items()):  # the boxes stand for earlier products
        if cell.world.instances[name].product and name not in names and _is_in(place, belief):
            cell.world.forget(name, "gone")
    # A stop may have left it anywhere on its way.
    here = [e for e in _blocks(place, size) if np.linalg.norm(_in(place, _middle(place, e)) - standing) < _ARRIVED]
    block = here[0] if here else await _free_block(cell, assembly, to)

    def mark() -> None:
        record.reset(record.full() | {*block})

    if not here:
        # After a kill, a slot that is wrongly taken for full costs less than one that is taken for free.
        await _carry(cell, assembly, to, _middle(place, block), mark, next_from)
    mark()
    cell.world.finish(names, product=True)


async def _carry(
    cell: Cell, assembly: Assembly, to: str, middle: Pose | None, arriving: Callable[[], None], source: str | None
) -> None:
    """With a `source`, one arm fetches the next base from there if another can deliver."""
    plan, fetcher = None, ""
    if source and len(arms := cell.free_arms()) > 1 and not assembly.stages:
        at, roots = cell.config.places[source].place_in_world, cell.config.arms
        fetcher = min(arms, key=lambda arm: np.linalg.norm((roots[arm].root_in_world - at)[:3, 3]))
        with suppress(TaskFailure):
            await cell.call(AssemblyPlanner.faces_to_turn_onto, cell.scene(), assembly, False)
            plan = await plan_carry(cell, assembly, to, middle, but=fetcher)
    if not (source and plan):
        await carry_product(cell, assembly, await plan_carry(cell, assembly, to, middle), arriving)
        return

    carrier, fetched, delivered = plan.hold.arm, False, False

    async def fetch(cell: Cell) -> None:
        nonlocal fetched
        delivery = Delivery(carrier, lambda: delivered or cell.holding(carrier) is not None, lambda: delivered)
        await fetch_next_base(cell, assembly, source, fetcher, delivery)
        fetched = True

    async def carry(cell: Cell) -> None:
        nonlocal delivered
        await carry_product(cell, assembly, plan, arriving)
        if not fetched:  # the other arm counts on its being at home
            await skills.go_home(cell, carrier)
        delivered = True

    await skills.clear_views(cell, [view_of(cell, source)])
    skills.recall(cell, fetcher)
    await cell.together(fetch, carry)


def _in(place: Place, pose: Pose) -> Array:
    return (invert(place.place_in_world) @ pose)[:3, 3]


def _foot_in(place: Place, belief: Belief) -> Array:
    """The middle of the bottom of its bounding box."""
    points = transform_points(invert(place.place_in_world) @ belief.part_in_world, belief.part.mesh.vertices)
    return np.r_[(points.min(axis=0) + points.max(axis=0))[:2] / 2, points[:, 2].min()]


def _is_in(place: Place, belief: Belief) -> bool:
    return bool((np.abs(_foot_in(place, belief)[:2]) < place.size / 2).all())


async def _free_block(cell: Cell, assembly: Assembly, tray: str) -> list[int]:
    record, size = cell.tray(tray), await cell.call(AssemblyPlanner.standing_size, assembly)
    _keep_clear(cell, record.place, size, full := record.full())
    if not (blocks := _blocks(record.place, size)):
        raise TaskFailure(f"'{tray}' is too small for a product that is {size[:2].max() * 1000:.0f} mm wide")
    if not (free := [block for block in blocks if full.isdisjoint(block)]):
        raise TaskFailure(f"'{tray}' is full")
    return free[0]


def _blocks(place: Place, size: Array) -> list[list[int]]:
    """The slots that each product takes. Products are not stacked, for their parts are not fastened."""
    assert place.tray
    columns, rows = place.tray.grid[:2]
    across, along = np.ceil((size[:2].max() + _GAP) / place.tray.pitch[:2]).astype(int).tolist()
    firsts = product(range(0, rows - along + 1, along), range(0, columns - across + 1, across))
    return [[(y + j) * columns + x + i for j in range(along) for i in range(across)] for y, x in firsts]


def _middle(place: Place, block: list[int]) -> Pose:
    return np.mean([place.slot_in_world(slot) for slot in block], axis=0)


def _keep_clear(cell: Cell, place: Place, size: Array, full: set[int]) -> None:
    """A box stands for each product, so that the tray needs no camera and a restart loses nothing."""
    for block in _blocks(place, size):
        extent = np.r_[[size[:2].max()] * 2, size[2]]
        box = Shape("box", extent, _middle(place, block) @ make_pose((0, 0, size[2] / 2)))
        cell.world.note_heap(f"{place.name} slot {block[0]}", None if full.isdisjoint(block) else box, _SEVERAL)
