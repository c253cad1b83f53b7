"""Beginning a product from a bin."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from cell import Blocked, TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Assembly, Part, type_name
from cell_assembly.interface import AssemblyPlanner
from cell_bin_picking import BIN_PICKING_SERVICES, take_from_bin
from cell_clutter import view_of
from cell_regrasp import RouteAhead, put_down_anyhow, regrasp
from cell_regrasp.interface import Goal
from cell_vision import area_named, look_for

if TYPE_CHECKING:
    from cell import Cell

_FEW_LEGS = 2  # with more, waiting for a handover is quicker


@action(
    Port("assembly", "assembly", "Its base must not be located yet."),
    Port("from", "bin", "The bin to take it from."),
    uses=(AssemblyPlanner, *BIN_PICKING_SERVICES),
    feels=True,
)
async def fetch_base(cell: Cell, assembly: Assembly, **source: str) -> None:
    """Take an assembly's base from a bin to the first area, the right way up if it can be built on there."""
    await _fetch(cell, assembly, source["from"], None, None)


class Delivery(NamedTuple):
    """The arm that takes the last product away, and how far it has got."""

    arm: str
    lifted: Callable[[], bool]
    done: Callable[[], bool]


async def fetch_next_base(cell: Cell, assembly: Assembly, source: str, arm: str, delivery: Delivery) -> None:
    """A further instance, while another arm delivers this one. A failure is left for the next product to meet."""
    cell.leaving = frozenset([delivery.arm])
    try:
        await _fetch(cell, replace(assembly, base=cell.world.add_instance(assembly.base)), source, arm, delivery)
    except TaskFailure as failure:
        cell.say(f"the next '{type_name(assembly.base.name)}' is not ready: {failure}")


async def _fetch(cell: Cell, assembly: Assembly, source: str, only: str | None, delivery: Delivery | None) -> None:
    base, area = assembly.base, area_named(cell, None)
    destination = await cell.call(AssemblyPlanner.base_destination, cell.scene(), assembly, area)
    route = await _route_to_turn(cell, assembly)

    async def lay() -> None:
        if not await skills.grasp_serves(cell, base, destination):
            chosen = await _route_beside(cell, base, route, delivery) if delivery else route
            await _turn_in_hand(cell, base, area, chosen)
            return
        plan = await skills.bring_near(cell, arm := skills.holder_of(cell, base), destination)
        await skills.set_down(cell, arm, base, plan.tcp_in_world, destination, plan.opening)
        # The next part comes from the same bin.
        await skills.park_arm(cell, arm, skills.retreat(cell, arm), [*skills.area_views(cell), view_of(cell, source)])
        if not delivery:
            await skills.clear_views(cell, skills.area_views(cell))
            with suppress(TaskFailure):  # the tree's own look says what is wrong
                await look_for(cell, base, None, area, ambiguous=True)

    # While another arm delivers, the table is about to change, and a route over it would not hold.
    ahead = None if delivery else route
    await take_from_bin(cell, base, source, only, destination, lay, seen_again=True, ahead=ahead)


async def _route_beside(cell: Cell, base: Part, route: RouteAhead | None, delivery: Delivery) -> RouteAhead | None:
    """The holder's own, once the table is free, if that is short. Else `route`, once the other arm can help."""
    arm = skills.holder_of(cell, base)
    await _wait_aside(cell, arm, delivery.lifted)
    if route and not delivery.done() and not cell.world.is_ambiguous(base):
        alone = RouteAhead(route.goal, arm)
        with suppress(TaskFailure):
            if len((await alone.plan(cell, skills.located(cell, base), cell.scene().arms[arm])).legs) <= _FEW_LEGS:
                return alone
    await _wait_aside(cell, arm, delivery.done)
    cell.leaving = frozenset()
    return route


async def _wait_aside(cell: Cell, arm: str, until: Callable[[], bool]) -> None:
    """It waits as for a path, so that it gives way if it is what the other arm is waiting for."""

    async def request() -> None:
        if not until():
            raise Blocked("the other arm has not delivered its product")

    await cell.plan(request, lambda _: skills.standing(cell, arm), aside=arm, quick=True)


async def _route_to_turn(cell: Cell, assembly: Assembly) -> RouteAhead | None:
    """None for a base that needs a fixture."""
    try:
        faces = await cell.call(AssemblyPlanner.faces_to_turn_onto, replace(cell.scene(), parts={}), assembly, True)
    except TaskFailure:
        return None
    return RouteAhead(Goal(faces or [0]))


async def _turn_in_hand(cell: Cell, base: Part, area: str, route: RouteAhead | None) -> None:
    """Which saves putting it down and picking it up again. With no route, it is put down anyhow."""
    held = skills.located(cell, base)
    try:
        if route:
            await regrasp(cell, base, route.goal, route.only, area, ahead=route)
            return
    except TaskFailure:
        if not cell.world.is_as_before(held):
            raise
    await put_down_anyhow(cell, base, area)
