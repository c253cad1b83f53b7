"""Nodes that pick and place, and the moves that other plugins build on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cell import TaskFailure
from cell.interfaces import MotionPlanner, Port, action
from cell.model import Belief, Grasp, Part, Pose, invert
from cell.model.pose import shifted
from cell.model.scene import Sweep
from cell_grasping.interface import OVERSHOOT, RETREAT, Destination, GraspPlanner, PickPlan, PutPlan, grasps_named
from cell_grasping.yielding import conform
from cell_motion.nodes import plan_line

if TYPE_CHECKING:
    from cell import Cell

QUICK = 0.12  # m/s, on straight lines that should touch nothing
FEELING = 0.012  # slow enough that the force rises by only a few newtons before the arm has stopped
CONTACT_FORCE = 10.0
NEAR = 4e-3
APPROACH_FORCE = 20.0
_RESTING_TOLERANCE = 3e-3

USES = (GraspPlanner, MotionPlanner)
ARM = Port("arm", "arm", "The arm to use; by default any free one that can.", default=None)
GRASP = Port("grasp", "text", "The name or purpose of a taught grasp, to use no other.", default=None)
USED = Port("used", "arm", "The arm that now holds the part.", direction="out")


@action(
    Port("part", "part", "A part that has been detected."),
    ARM,
    Port("for", "area or pose", "Where it is to be placed, so that the grasp serves there too.", default=None),
    GRASP,
    USED,
    uses=USES,
)
async def pick(cell: Cell, part: Part, arm: str | None, grasp: str | None, **goal: str | Pose | None) -> dict[str, Any]:
    """Grasp a part and lift it. Fails unless the fingers stop at the part's width."""
    located(cell, part)
    destination = None if goal["for"] is None else await _resting_place(cell, part, goal["for"])
    return {"used": await pick_up(cell, part, await plan_pick_up(cell, part, arm, destination, grasp))}


@action(
    Port("part", "part", "A part that an arm holds."),
    Port("to", "area or pose", "An area in the cell file, or the part's pose."),
    uses=USES,
    feels=True,
)
async def place(cell: Cell, part: Part, to: str | Pose) -> None:
    """Lower a part until it touches, let go and back off. Fails if it touches at the wrong height, or not at all."""
    await put_down(cell, part, to)


@action(Port("part", "part"), GRASP)
async def knows_grasp(cell: Cell, part: Part, grasp: str | None) -> None:
    """Succeed if a part has a taught grasp of this name or purpose, or if none is asked for."""
    require_taught(part, grasp)


async def put_down(cell: Cell, part: Part, to: str | Pose) -> None:
    arm = holder_of(cell, part)
    await cell.take(arm)
    destination = await _resting_place(cell, part, to)
    plan = await bring_near(cell, arm, destination)
    await set_down(cell, arm, part, plan.tcp_in_world, destination, plan.opening)


def located(cell: Cell, part: Part) -> Belief:
    if (belief := cell.world.beliefs.get(part.name)) is None:
        raise TaskFailure(f"the cell does not know where '{part.name}' is; detect it first")
    return belief


def holder_of(cell: Cell, part: Part) -> str:
    belief = cell.world.beliefs.get(part.name)
    if belief is None or belief.holder is None:
        raise TaskFailure(f"no arm holds '{part.name}'; pick it first")
    return belief.holder


def require_bare(cell: Cell, part: Part) -> None:
    if any(each.seated_in == part.name for each in cell.world.beliefs.values()):
        raise TaskFailure(f"'{part.name}' has parts seated in it, which could fall out")


def require_certain(cell: Cell, part: Part) -> None:
    if cell.world.is_ambiguous(part):
        raise TaskFailure(f"the pose of '{part.name}' is ambiguous, and it must be turned to see which way it lies")


def require_taught(part: Part, grasp: str | None) -> None:
    if grasp:
        grasps_named(part, grasp)


def no_free_arm(wanted: str | None) -> TaskFailure:
    return TaskFailure(
        f"arm '{wanted}' already holds a part" if wanted else "no arm is free: each is busy or holds a part"
    )


async def plan_pick_up(
    cell: Cell, part: Part, arm: str | None, destination: Destination | None, grasp: str | None = None
) -> PickPlan:
    await (cell.take(arm) if arm else cell.settle())

    async def request() -> PickPlan:
        if holder := located(cell, part).holder:
            raise TaskFailure(f"arm '{holder}' already holds '{part.name}'")
        require_bare(cell, part)
        require_certain(cell, part)
        if not (arms := [each for each in cell.free_arms() if arm in (None, each)]):
            raise no_free_arm(arm)
        return await cell.call(GraspPlanner.plan_pick, cell.scene(), part.name, arms, destination, grasp or "")

    return await cell.plan(request, lambda plan: (plan.arm, Sweep(plan.transit.positions)), aside=arm)


async def pick_up(cell: Cell, part: Part, plan: PickPlan) -> str:
    """Returns the arm that holds the part."""
    await cell.follow(plan.arm, plan.transit)
    await grip(cell, plan.arm, part, plan.grasp)
    await cell.follow(plan.arm, await plan_line(cell, plan.arm, plan.lifted_tcp_in_world, QUICK, plan.touching))
    return plan.arm


async def grip(cell: Cell, arm: str, part: Part, grasp: Grasp) -> None:
    """From a straight line away, into a grasp."""
    tcp_in_world = located(cell, part).part_in_world @ grasp.tcp_in_part
    await cell.open_hand(arm, grasp.opening)
    await cell.follow(arm, await plan_line(cell, arm, tcp_in_world, QUICK / 2), APPROACH_FORCE)
    await close_on(cell, arm, part, grasp, conforming=bool(located(cell, part).holder) and cell.feels(arm))


async def close_on(cell: Cell, arm: str, part: Part, grasp: Grasp, conforming: bool, gentle: bool = False) -> None:
    """A `conforming` hand moves to the part, which another hand holds still. A stiff one moves the part.

    A `gentle` grasp takes longer, and is for measuring.
    """
    try:
        if conforming:
            await conform(cell, arm, part, grasp, rocking=gentle)
        else:
            await cell.close_hand(arm, part, invert(grasp.tcp_in_part), grasp.width, gentle)
            if gentle:
                await cell.tighten(arm)
    except TaskFailure:
        # Nothing has been lifted, so this drops nothing, and a retry starts with an open, clear hand.
        await cell.take(arm)
        await let_go(cell, arm, grasp.opening)
        raise


async def bring_near(cell: Cell, arm: str, destination: Destination) -> PutPlan:
    """Carry the held part to just before it can touch its destination."""

    async def request() -> PutPlan:
        if not cell.holding(arm):
            raise TaskFailure(f"arm '{arm}' lost its grip on the part")
        return await cell.call(GraspPlanner.plan_put, cell.scene(), arm, destination)

    plan = await cell.plan(request, lambda plan: (arm, cell.sweep(arm, plan.transit)), aside=arm)
    await cell.follow(arm, plan.transit)
    await close_in(cell, arm, plan.tcp_in_world, destination)
    return plan


async def close_in(cell: Cell, arm: str, tcp_in_world: Pose, destination: Destination) -> None:
    near = shifted(tcp_in_world, -(destination.depth + NEAR) * destination.direction)
    await cell.follow(arm, await plan_line(cell, arm, near, QUICK / 2, destination.touching), APPROACH_FORCE)


async def set_down(
    cell: Cell, arm: str, part: Part, tcp_in_world: Pose, destination: Destination, opening: float
) -> None:
    short = await feel_for(cell, arm, tcp_in_world, destination)
    if short is None or abs(short) > _RESTING_TOLERANCE:
        found = "found nothing to rest on" if short is None else f"touched something {short * 1000:.1f} mm early"
        raise TaskFailure(f"'{part.name}' {found} {destination.description}; arm '{arm}' still holds it")
    await let_go(cell, arm, opening)


async def feel_for(cell: Cell, arm: str, tcp_in_world: Pose, destination: Destination) -> float | None:
    """Creep toward a pose and a little past it. Returns how far short of it contact came, or None for no contact."""
    beyond = shifted(tcp_in_world, OVERSHOOT * destination.direction)
    path = await plan_line(cell, arm, beyond, FEELING, destination.touching)
    if not await cell.follow_until_contact(arm, path, CONTACT_FORCE, along=destination.direction):
        return None
    return float((tcp_in_world - cell.tcp_in_world(arm))[:3, 3] @ destination.direction)


async def let_go(cell: Cell, arm: str, opening: float, seated_in: str | None = None) -> None:
    await cell.open_hand(arm, opening, seated_in)
    here = cell.tcp_in_world(arm)
    await cell.follow(arm, await plan_line(cell, arm, shifted(here, -RETREAT * here[:3, 2]), QUICK), APPROACH_FORCE)


async def _resting_place(cell: Cell, part: Part, to: str | Pose) -> Destination:
    area, pose = (to, None) if isinstance(to, str) else (None, to)
    return await cell.call(GraspPlanner.resting_place, cell.scene(), part.name, area, pose)
