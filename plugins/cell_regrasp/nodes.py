"""The node that reorients a part, and the same for other plugins to build on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from cell import Blocked, TaskFailure, skills
from cell.interfaces import LEAST_GAP, Line, Port, action
from cell.model import Array, Part, Pose, Postcondition, Sweep, invert
from cell.skills import (
    area_views,
    clear_views,
    lingering,
    park_arm,
    tool_choices,
    travel,
)
from cell_regrasp.interface import Goal, Handover, Leg, Put, RegraspPlanner, Route
from cell_regrasp.route_request import Planned, RouteAhead, request_route
from cell_regrasp.settings import RegraspSettings
from cell_regrasp.table_moves import pivot_onto
from cell_vision import CLOSE_UP_SERVICES, area_named, look_for, require_resolved, resolve_pose
from cell_vision.interface import DETECTORS

if TYPE_CHECKING:
    from cell import Cell

REGRASP_SERVICES = (RegraspPlanner, *DETECTORS, *CLOSE_UP_SERVICES, *skills.GRASP_SERVICES)


@action(
    Port("part", "part", "A part that has been detected, or that an arm holds."),
    Port(
        "goal",
        "integer or pose",
        "A number from `cell placements`, or the part's pose. Below 0: another stable placement, drawn from the seed.",
        default=-1,
    ),
    Port("hold", "bool", "End with the part held, at a pose in the air.", default=False),
    Port("arm", "arm", "The only arm to use; by default all free ones, with handovers.", default=None),
    Port("on", "area", "Where it may be put down; by default the first area in the cell file.", default=None),
    Port("grasp", "text", "A taught grasp's name or purpose, for the last grasp.", default=None),
    Port("certain", "bool", "Look closer at a nearly symmetric part, and fail if it stays ambiguous.", default=False),
    Port("found", "pose", "The part's pose in the end.", direction="out"),
    uses=REGRASP_SERVICES,
    feels=True,
)
async def reorient(
    cell: Cell,
    part: Part,
    goal: float | Pose,
    hold: bool,
    arm: str | None,
    on: str | None,
    grasp: str | None,
    certain: bool,
) -> dict[str, Any]:
    """Take a part to another stable placement or pose, by regrasps and handovers. Detects it after each put-down."""
    area = area_named(cell, on)
    if certain:
        await resolve_pose(cell, part, arm)
    if not isinstance(goal, int | float):
        wanted = Goal(part_in_world=goal, resting=not hold)
    elif hold:
        raise TaskFailure("`hold` needs a pose as its goal")
    elif goal >= 0:
        wanted = Goal([int(goal)])
    else:
        arms = await _arms(cell, part, arm)
        faces = await cell.call(RegraspPlanner.other_faces, cell.scene(), part.name, arms, area)
        wanted = Goal([faces[cell.random().integers(len(faces))]])
        cell.say(f"reorienting '{part.name}' to placement {wanted.faces[0]}")
    await regrasp(cell, part, replace(wanted, grasp=grasp or ""), arm, area, certain)
    if certain:
        require_resolved(cell, part)
    cell.world.promises[part.name] = Postcondition(wanted.faces[0] if wanted.faces else None, wanted.part_in_world)
    return {"found": skills.located(cell, part).part_in_world}


async def regrasp(
    cell: Cell,
    part: Part,
    goal: Goal,
    arm: str | None,
    area: str,
    certain: bool = False,
    ahead: RouteAhead | None = None,
) -> None:
    """If it is to be `certain`, an ambiguous part is shown to a camera once it is held, and looked at where it ends."""
    skills.require_taught(part, goal.grasp)
    most = cell.settings(RegraspSettings, part).max_plans
    for attempt in range(most + 1):
        await reveal(cell, part, goal.faces, arm, area)
        route = await _plan_or_pivot(cell, part, goal, arm, area, ahead)
        if not route.legs and certain and await _looked_over(cell, part, arm):
            route = await _plan(cell, part, goal, arm, area)
        if not route.legs or (attempt < most and await _follow(cell, part, route, area, certain)):
            return
    raise TaskFailure(f"'{part.name}' does not stay where it is put: it moved in each of {most} tries")


async def regrasp_blindly(cell: Cell, part: Part, goal: Goal, area: str) -> None:
    """Only as far as the first put-down on the way to a goal. For a part that could not be detected there."""
    route = await _plan(cell, part, goal, None, area)
    for leg in route.legs[:1]:
        cell.say(describe(Route([leg])))
        await _carry_out(cell, part, leg, show=False)


async def _looked_over(cell: Cell, part: Part, arm: str | None) -> bool:
    tolerance = cell.settings(RegraspSettings, part).angle_tolerance
    return not skills.located(cell, part).holder and await resolve_pose(cell, part, arm, turn=tolerance)


async def reveal(cell: Cell, part: Part, preferred: list[int], arm: str | None, area: str) -> bool:
    """Reorient a part whose pose is ambiguous until it is not, and say whether it was."""
    most = cell.settings(RegraspSettings, part).max_plans
    for attempt in range(most):
        if not cell.world.is_ambiguous(part):
            return attempt > 0
        if await resolve_pose(cell, part, arm) and not cell.world.is_ambiguous(part):
            return True
        faces = await cell.call(RegraspPlanner.revealing_faces, cell.scene(), part.name)
        cell.say(f"reorienting '{part.name}' to resolve its pose ambiguity")
        goal = Goal([face for face in faces if face in preferred] or faces)
        if (route := await _plan_or_pivot(cell, part, goal, arm, area)).legs:
            await _follow(cell, part, route, area)
    skills.require_certain(cell, part)
    return True


async def _follow(cell: Cell, part: Part, route: Route, area: str, show: bool = False) -> bool:
    """Until the part is not where it was put. Says whether the route ended in a grasp, which needs no capture."""
    cell.say(describe(route))
    for leg in route.legs:
        if not await _carry_out(cell, part, leg, show):
            break
        if leg.put is None:
            return True
        await clear_views(cell, area_views(cell))
        await look_for(cell, part, None, area, ambiguous=True, closer=True)
        if not await cell.call(RegraspPlanner.is_as_planned, cell.scene(), part.name, leg.put.part_in_world):
            cell.say(f"'{part.name}' does not lie as planned")
            break
    return False


def describe(route: Route) -> str:
    steps = []
    for leg in route.legs:
        steps += [f"'{leg.take.arm}' picks"] if leg.take else []
        steps += [f"hands over to '{each.take.arm}'" for each in leg.handovers]
        steps += ["puts down"] if leg.put else []
    return f"regrasp: {', '.join(steps) or 'this grasp serves'}"


async def _arms(cell: Cell, part: Part, only: str | None) -> list[str]:
    await (cell.take(only) if only else cell.settle())
    holder = skills.located(cell, part).holder
    if holder and only not in (None, holder):
        raise TaskFailure(f"arm '{holder}' holds '{part.name}', and only arm '{only}' may be used")
    skills.require_bare(cell, part)
    if holder:
        await cell.take(holder)
        if giver := cell.world.other_holder(part.name):  # a handover was cut short
            await cell.take(giver)
            await skills.release(cell, giver, skills.release_width(cell, giver, LEAST_GAP))
    if not (
        arms := [
            each for each in cell.config.arms if each == holder or (each in cell.free_arms() and only in (None, each))
        ]
    ):
        raise skills.no_free_arm(only)
    return arms


async def _plan_or_pivot(
    cell: Cell, part: Part, goal: Goal, only: str | None, area: str, ahead: RouteAhead | None = None
) -> Route:
    """What is heavy, or has no route, is tipped into its placement on the table. No route is then left to follow."""
    from cell.geometry import mass_of  # slow to import

    may_pivot = bool(goal.faces) and not goal.grasp
    heavy = may_pivot and mass_of(part) > cell.settings(RegraspSettings, part).heavy_mass
    if heavy and await pivot_onto(cell, part, goal.faces, only, area):
        return Route([])
    try:
        return await _plan(cell, part, goal, only, area, ahead)
    except TaskFailure as failure:
        if heavy or not may_pivot or isinstance(failure, Blocked):
            raise
        if not await pivot_onto(cell, part, goal.faces, only, area):
            raise
    return Route([])


async def _plan(
    cell: Cell, part: Part, goal: Goal, only: str | None, area: str, ahead: RouteAhead | None = None
) -> Route:
    arms = await _arms(cell, part, only)

    async def request() -> Planned:
        if ahead and (planned := ahead.take(cell, arms)):
            return planned
        return await request_route(cell, part.name, goal, arms, area, tool_choices(cell, arms))

    def standing(found: Planned) -> tuple[str, Sweep]:
        first = found[0].legs[0].take if found[0].legs else None
        arm = first.arm if first else skills.located(cell, part).holder or arms[0]
        return skills.standing(cell, arm)

    route, tools = await cell.plan(request, standing)
    for leg in route.legs:
        for take in filter(None, [leg.take, *(each.take for each in leg.handovers)]):
            await cell.use_tool(take.arm, tools[take.arm])
    return route


async def _carry_out(cell: Cell, part: Part, leg: Leg, show: bool) -> bool:
    """Each motion is planned once more as it comes, from where the arms then are.

    Says whether it got to the end. It stops with the part held if showing it to a camera changed the belief.
    """
    lift = None
    if take := leg.take:
        await skills.grip(cell, take.arm, part, take.grasp, take.before)
        lift = skills.lifting(cell, take.arm, take.touching)
        if show and part.name in cell.world.doubts:
            await travel(cell, take.arm, out=lift)
            if await resolve_pose(cell, part):
                return False
            lift = None
    for handover in leg.handovers:
        await _hand_over(cell, part, handover, lift)
        lift = None
    arm = skills.holder_of(cell, part)
    if leg.put:
        await _put(cell, part, arm, leg.put, lift)
    else:
        await travel(cell, arm, leg.hold, out=lift)
    return True


async def _hand_over(cell: Cell, part: Part, handover: Handover, lift: Line | None) -> None:
    giver, take = skills.holder_of(cell, part), handover.take
    early = take.before if handover.waiting is None or take.arm in lingering(cell) else handover.waiting
    await meet(cell, giver, handover.meeting, lift, take.arm, early, take.grasp.opening)
    await skills.grip(cell, take.arm, part, take.grasp, None if early is take.before else take.before)
    await cell.open_hand(giver, handover.opening)
    await park_arm(cell, giver, skills.retreat(cell, giver))


async def meet(
    cell: Cell, holder: str, meeting: Array, lift: Line | None, arm: str, before: Array, opening: float
) -> None:
    """Bring a holder to a meeting and another arm to just before it, at the same time unless that one lingers."""

    async def bring(cell: Cell) -> None:
        await travel(cell, holder, meeting, out=lift)

    async def come(cell: Cell) -> None:
        await travel(cell, arm, before, opening=opening)

    if arm in lingering(cell):
        await bring(cell)
        await come(cell)
    else:
        await cell.together(bring, come)


async def _put(cell: Cell, part: Part, arm: str, put: Put, lift: Line | None) -> None:
    part_in_tcp = skills.located(cell, part).part_in_tcp
    assert part_in_tcp is not None
    tcp_in_world = put.part_in_world @ invert(part_in_tcp)
    into = skills.closing_in(tcp_in_world, put.destination, skills.motion_settings(cell, arm))
    await travel(cell, arm, put.before, out=lift, into=into)
    await skills.set_down(cell, arm, part, tcp_in_world, put.destination, put.opening)
    await park_arm(cell, arm, skills.retreat(cell, arm), area_views(cell))
