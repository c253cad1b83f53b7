"""Capturing a bin or an area, to find objects that the cell does not know."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import Router
from cell.model import home_scene, invert, unit
from cell.skills import View, clear_views, go_home, lingering, parking_of
from cell_clutter.interface import BinCapture, ClutterPlanner, Heap
from cell_vision import SOME, drop_gone, expose, vacated

if TYPE_CHECKING:
    from cell import Cell

_FRESH = 6.0  # seconds for which a capture that was taken ahead serves


async def look_at(cell: Cell, place: str, next_at: str | None = None) -> tuple[BinCapture, Heap]:
    """The planners then keep clear of what it sees. Frames for the capture `next_at` are taken meanwhile."""
    if (stay := parking_of(cell)) and (ahead := stay.seen.pop((BinCapture, place), None)):
        when, look, heap = ahead
        if heap.things and cell.seconds() - when < _FRESH:
            return look, heap
    await clear_views(cell, [view := view_of(cell, place)])
    others = [view_of(cell, next_at)] if stay and next_at else []
    views = [view, *(e for e in others if e[0] != view[0] and all(e in clear for clear in lingering(cell).values()))]
    try:
        return await study(cell, (await cell.together(*(partial(_frames, view=each) for each in views)))[0])
    except TaskFailure:
        if not (near := lingering(cell)):
            raise
    # Beside tall objects, even an arm that is out of view leaves the space above the edge unknown.
    await cell.together(*(partial(go_home, arm=each) for each in near))
    return await study(cell, await capture(cell, place))


async def capture_ahead(cell: Cell, place: str, arm: str, onto: str) -> None:
    """While an arm works elsewhere, take the next look at a place and rank its grasps, unless an arm hides it."""
    if (stay := parking_of(cell)) is None:
        return
    view, when = view_of(cell, place), cell.seconds()
    with suppress(TaskFailure):  # the capture that counts will say why
        look = await _frames(cell, view)
        for each in (arm, *lingering(cell)):
            if await cell.call(Router.out_of_view, look.scene, each, None, [view]) is not None:
                return
        stay.seen[BinCapture, place] = when, *await study(cell, look)
        await cell.call(ClutterPlanner.plan_take, home_scene(cell.config), look, [arm], onto, [])


async def capture(cell: Cell, place: str) -> BinCapture:
    await clear_views(cell, [view := view_of(cell, place)])
    return await _frames(cell, view)


async def _frames(cell: Cell, view: View) -> BinCapture:
    (camera, place), scene = view, cell.scene()
    frame = await expose(cell, camera, object()).mean(cell, SOME)
    drop_gone(cell, gone := vacated(cell, scene, camera, frame))
    present = {name: belief for name, belief in scene.parts.items() if name not in gone}
    return BinCapture(place, camera, frame, replace(scene, parts=present))


async def study(cell: Cell, look: BinCapture) -> tuple[BinCapture, Heap]:
    heap = await cell.call(ClutterPlanner.heap, look)
    cell.world.note_heap(look.place, heap.box, heap.things)
    return look, heap


def view_of(cell: Cell, place: str) -> View:
    """With the camera that looks down on it most squarely."""
    if not cell.config.cameras:
        raise TaskFailure("the cell file has no camera")
    target, scene = cell.config.places[place].place_in_world, cell.scene()

    def squareness(name: str) -> float:
        camera_in_world = cell.config.cameras[name].pose_in(cell.config, scene)
        return float(unit((invert(camera_in_world) @ target)[:3, 3])[2] * unit((camera_in_world - target)[:3, 3])[2])

    return max(cell.config.cameras, key=squareness), place
