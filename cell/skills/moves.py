"""The moves that nodes are made of."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from cell.errors import TaskFailure
from cell.interfaces import MotionPlanner
from cell.interfaces.routing import Line, Router
from cell.model import Array, Camera, Frame, Place, Pose, Sweep, Trajectory, invert
from cell.skills.parking import View, is_at, lingering, parking_of

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

T = TypeVar("T")
MOTION_SERVICES = (MotionPlanner, Router)
_UNDER_WAY = 0.1  # seconds for which the planners are left to the motion itself


async def travel(
    cell: Cell,
    arm: str,
    joints: Array | None = None,
    *,
    out: Line | None = None,
    into: Line | None = None,
    opening: float | None = None,
    feeling: bool = False,
) -> bool:
    """Out along a line, to `joints`, and in along another, as far as each is given. Lingering arms go home meanwhile.

    With `feeling`, the approach is a guarded move: a contact is no failure, and the result says whether there was one.
    """
    await cell.take(arm)

    async def go(cell: Cell) -> bool:
        return await _follow_route(cell, arm, joints, out, into, opening, feeling)

    if joints is None or not (others := [each for each in lingering(cell) if each != arm]):
        return await go(cell)
    return (await cell.together(*(partial(go_home, arm=each) for each in others), go))[-1]


async def while_moving(
    cell: Cell, motion: Callable[[Cell], Awaitable[T]], planning: Callable[[Cell], Awaitable[None]]
) -> T:
    """The motion's result. Once it is under way, `planning` runs beside it, for a step that is to come.

    A plan that fails here is no failure: it is asked for again when it counts.
    """

    async def ahead(cell: Cell) -> None:
        await cell.sleep(_UNDER_WAY)
        with suppress(TaskFailure):
            await planning(cell)

    return (await cell.together(motion, ahead))[0]


def standing(cell: Cell, arm: str) -> tuple[str, Sweep]:
    """What `cell.plan` reserves for a plan that moves nothing yet: the space that the arm takes up now."""
    return arm, Sweep(cell.scene().arms[arm].joints[None])


async def park_arm(cell: Cell, arm: str, out: Line | None = None, views: Iterable[View] = ()) -> None:
    """Send home an arm that is done. Within `stay-near` it lingers, only as far away as clears the `views`."""
    await cell.take(arm)
    stay, wanted, home = parking_of(cell), set(views), cell.config.arms[arm].home
    if stay is None or cell.holding(arm):
        await (_follow_route(cell, arm, home, out) if out else go_home(cell, arm))
    elif out or not _is_at(cell, arm, home):
        clear = set() if out else lingering(cell).get(arm, set())
        joints = (
            None if wanted <= clear else await cell.call(Router.out_of_view, cell.scene(), arm, out, sorted(wanted))
        )
        if out or joints is not None:
            await _follow_route(cell, arm, joints, out)
        stay.arms[arm] = cell.scene().arms[arm].joints, wanted | clear if joints is None else wanted


async def clear_views(cell: Cell, views: Collection[View]) -> None:
    """Of the arms that linger."""
    if arms := [arm for arm, clear in lingering(cell).items() if not clear.issuperset(views)]:
        await cell.together(*(partial(park_arm, arm=arm, views=views) for arm in arms))


async def capture(cell: Cell, camera: str, place: str) -> Frame:
    """A frame of a place, once the arms that wait near it are out of the camera's view."""
    await clear_views(cell, [(camera, place)])
    return await cell.capture(camera)


def area_views(cell: Cell) -> list[View]:
    """What `detect` and `inspect` see unless they are told otherwise."""
    areas = [place for place in cell.config.places.values() if place.kind == "area"]
    cameras = list(cell.config.cameras.values())[:1]
    return [(each.name, area.name) for each in cameras for area in areas if not area.tray or _sees(each, area)]


def _sees(camera: Camera, place: Place) -> bool:
    """Whether the middle of a place is in a fixed camera's image."""
    (x, y, z), lens = (invert(camera.camera_in_mount) @ place.place_in_world)[:3, 3], camera.intrinsics
    return bool(camera.arm) or (
        0 < lens.fx * x + lens.cx * z < lens.width * z and 0 < lens.fy * y + lens.cy * z < lens.height * z
    )


async def go_home(cell: Cell, arm: str) -> None:
    await move_to_joints(cell, arm, cell.config.arms[arm].home)


async def move_to_joints(cell: Cell, arm: str, joints: Array, service: Any = MotionPlanner) -> None:
    await cell.take(arm)
    if not _is_at(cell, arm, joints):
        joints = cell.config.arms[arm].with_torso(joints, cell.scene().arms[arm].joints)
        path = await cell.plan_path(arm, lambda: cell.call(service.to_joints, cell.scene(), arm, joints), aside=True)
        await cell.follow(arm, path)


async def plan_line(
    cell: Cell, arm: str, tcp_in_world: Pose, speed: float, touching: Collection[str] = ()
) -> Trajectory:
    allowed = list(touching)
    return await cell.plan_path(
        arm, lambda: cell.call(MotionPlanner.line, cell.scene(), arm, tcp_in_world, speed, allowed)
    )


async def straight_move(cell: Cell, arm: str, tcp_in_world: Pose, speed: float, touching: Collection[str] = ()) -> None:
    """Fails if the arm touches anything. The planner lets a held part come up to what `touching` names."""
    await cell.follow(arm, await plan_line(cell, arm, tcp_in_world, speed, touching))


async def free_move(cell: Cell, arm: str, tcp_in_world: Pose, service: Any = MotionPlanner) -> None:
    """On any collision-free path."""
    path = await cell.plan_path(arm, lambda: cell.call(service.to_pose, cell.scene(), arm, tcp_in_world), aside=True)
    await cell.follow(arm, path)


async def guarded_move(
    cell: Cell,
    arm: str,
    tcp_in_world: Pose,
    speed: float,
    force: float,
    touching: Collection[str] = (),
    along: Array | None = None,
) -> bool:
    """Straight, until the force against the motion, or against `along`, rises by `force`. Says whether it did."""
    along = (tcp_in_world - cell.tcp_in_world(arm))[:3, 3] if along is None else along
    path = await plan_line(cell, arm, tcp_in_world, speed, touching)
    return await cell.follow_until_contact(arm, path, force, along=along if np.any(along) else None)


async def _follow_route(
    cell: Cell,
    arm: str,
    joints: Array | None,
    out: Line | None,
    into: Line | None = None,
    opening: float | None = None,
    feeling: bool = False,
) -> bool:
    hosting = cell.config.services.get(MotionPlanner.role)
    if joints is not None and hosting and hosting.use:  # the cell file's own planner plans every free motion
        await _follow_route(cell, arm, None, out)
        await move_to_joints(cell, arm, joints)
        joints = out = None
    await cell.take(arm)
    if not (out or into or opening is not None) and (joints is None or _is_at(cell, arm, joints)):
        return False
    route = await cell.plan(
        lambda: cell.call(Router.route, cell.scene(), arm, out, joints, into, opening),
        lambda route: (arm, cell.sweep(arm, route.path)),
        aside=arm if joints is not None and out is None else None,
        quick=True,
    )
    return await cell.follow_route(arm, route, feeling)


def _is_at(cell: Cell, arm: str, joints: Array) -> bool:
    now = cell.scene().arms[arm].joints
    return is_at(now, cell.config.arms[arm].with_torso(joints, now))
