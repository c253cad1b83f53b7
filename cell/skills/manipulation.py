"""Taking hold of a known part and putting it down: the steps that nodes are made of."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell.errors import Blocked, NoSupport, TaskFailure
from cell.interfaces import Port
from cell.interfaces.grasping import LIFT, Destination, GraspPlanner, PickPlan, PutPlan, grasps_named
from cell.interfaces.routing import Line
from cell.interfaces.settings import MotionSettings
from cell.interfaces.tools import OVERSHOOT, RETREAT, SEEKING
from cell.model import Array, Belief, Grasp, Part, Pose, invert
from cell.model.pose import shifted, transform_points
from cell.model.scene import Sweep
from cell.skills.compliance import conform
from cell.skills.moves import MOTION_SERVICES, area_views, guarded_move, park_arm, plan_line, travel
from cell.skills.parking import parked_scene, parking_of
from cell.skills.tool_choice import Tools, scene_with, tool_choices, with_any_tools

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

GRASP_SERVICES = (GraspPlanner, *MOTION_SERVICES)
ARM_PORT = Port("arm", "arm", "The arm to use; by default any free one that can.", default=None)
GRASP_PORT = Port("grasp", "text", "The name or purpose of a taught grasp, to use no other.", default=None)
TOOL_PORT = Port("tool", "text", "The name of the arm's tool to use; by default the first that can.", default=None)
STAY_PORT = Port("stay", "bool", "Within `stay-near`, stay in the cameras' view, for the next move.", default=False)
USED_PORT = Port("used", "arm", "The arm that now holds the part.", direction="out")


async def put_down(cell: Cell, part: Part, to: str | Pose, slid: float = 0.0) -> None:
    """A part that may have `slid` so far in the tool may touch that much earlier."""
    arm = holder_of(cell, part)
    await cell.take(arm)
    destination = await resting_place(cell, part, to)
    plan = await bring_near(cell, arm, destination)
    await set_down(cell, arm, part, plan.tcp_in_world, destination, plan.opening, slid)
    await travel(cell, arm, out=retreat(cell, arm))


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
        raise TaskFailure(f"the pose of '{part.name}' is ambiguous, and it must be reoriented to resolve that")


def require_taught(part: Part, grasp: str | None) -> None:
    if grasp:
        grasps_named(part, grasp)


def no_free_arm(wanted: str | None) -> TaskFailure:
    return TaskFailure(
        f"arm '{wanted}' already holds a part" if wanted else "no arm is free: each is busy or holds a part"
    )


async def plan_pick_up(
    cell: Cell,
    part: Part,
    arm: str | None,
    destination: Destination | None,
    grasp: str | None = None,
    tool: str | None = None,
) -> PickPlan:
    """It also chooses the tool, and leaves that in use."""
    await (cell.take(arm) if arm else cell.settle())

    async def with_tools(tools: Tools) -> PickPlan:
        scene = scene_with(cell, tools)
        return await cell.call(GraspPlanner.plan_pick, scene, part.name, list(tools), destination, grasp or "")

    async def request() -> tuple[PickPlan, Tools]:
        if holder := located(cell, part).holder:
            raise TaskFailure(f"arm '{holder}' already holds '{part.name}'")
        require_bare(cell, part)
        require_certain(cell, part)
        if not (arms := [each for each in cell.free_arms() if arm in (None, each)]):
            raise no_free_arm(arm)
        return await with_any_tools(tool_choices(cell, arms, tool, mixed=False), with_tools)

    plan, tools = await cell.plan(request, lambda found: (found[0].arm, Sweep(found[0].transit.positions)), aside=arm)
    await cell.use_tool(plan.arm, tools[plan.arm])
    return plan


async def pick_up(cell: Cell, part: Part, plan: PickPlan) -> str:
    """Returns the arm that holds the part."""
    await grip(cell, plan.arm, part, plan.grasp, plan.transit.positions[-1])
    await travel(cell, plan.arm, out=carrying(cell, plan.arm, plan.lifted_tcp_in_world, plan.touching))
    return plan.arm


async def grip(cell: Cell, arm: str, part: Part, grasp: Grasp, before: Array | None = None) -> None:
    """Into a grasp from a straight line away, which is at the joints `before` or else where the arm stands.

    A vise that holds the part opens once the tool has it.
    """
    tool = cell.config.arms[arm].tool
    presses = bool(tool.contact_force) and cell.feels(arm)
    short = cell.settings(MotionSettings, part).approach_gap * presses
    await travel(cell, arm, before, into=approach(cell, arm, part, grasp, short), opening=grasp.opening)
    if presses:
        await _press_on(cell, arm, part, grasp, tool.contact_force)
    if cell.world.fixture_of(part.name) in cell.config.vises:
        await _take_from_vise(cell, arm, part, grasp)
        return
    conforming = bool(located(cell, part).holder and tool.mechanism.fingers) and cell.feels(arm)
    await close_on(cell, arm, part, grasp, conforming)


async def _take_from_vise(cell: Cell, arm: str, part: Part, grasp: Grasp) -> None:
    """A vise is too stiff to comply with. So the fingers close gently, and centre the part once it is free."""
    try:
        await cell.close_hand(arm, part, invert(grasp.tcp_in_part), grasp.width, gentle=True)
    except TaskFailure:
        await release(cell, arm, grasp.opening)
        raise
    await cell.release_fixture(part)
    await cell.tighten(arm)


async def _press_on(cell: Cell, arm: str, part: Part, grasp: Grasp, force: float) -> None:
    goal = located(cell, part).part_in_world @ grasp.tcp_in_part
    speed = cell.settings(MotionSettings, part).contact_speed
    if not await guarded_move(cell, arm, shifted(goal, SEEKING * goal[:3, 2]), speed, force):
        await travel(cell, arm, out=retreat(cell, arm))
        if not located(cell, part).holder:
            cell.world.forget(part.name)
        raise TaskFailure(
            f"the {cell.config.arms[arm].in_use} of arm '{arm}' met nothing where '{part.name}' should be"
        )


def approach(cell: Cell, arm: str, part: Part, grasp: Grasp, short: float = 0.0) -> Line:
    """The way into a grasp, to `short` of it. It is slow from where the fingertips could first meet the part."""
    goal, spread = located(cell, part).part_in_world @ grasp.tcp_in_part, cell.world.spreads.get(part.name)
    behind = -float(transform_points(invert(grasp.tcp_in_part), part.mesh.vertices)[:, 2].min())
    settings = cell.settings(MotionSettings, part)
    slow = (
        behind
        + cell.config.arms[arm].tool.overhang
        + settings.pose_error
        + (spread.slack(part.mesh) if spread else 0.0)
    )
    end, slow = shifted(goal, -short * goal[:3, 2]), max(slow - short, settings.pose_error)
    return Line(end, settings.linear_speed, settings.approach_force, [], slow, settings.slow_speed)


def motion_settings(cell: Cell, arm: str) -> MotionSettings:
    """For the part that the arm holds, or that this node has had it release."""
    return cell.settings(MotionSettings, cell.handled(arm))


def carrying(cell: Cell, arm: str, tcp_in_world: Pose, touching: list[str]) -> Line:
    settings = motion_settings(cell, arm)
    return Line(tcp_in_world, settings.linear_speed, settings.collision_force, touching)


def lifting(cell: Cell, arm: str, touching: list[str]) -> Line:
    return carrying(cell, arm, shifted(cell.tcp_in_world(arm), (0, 0, LIFT)), touching)


def closing_in(tcp_in_world: Pose, destination: Destination, settings: MotionSettings) -> Line:
    """To just before a held part can touch its destination."""
    near = shifted(tcp_in_world, -(destination.depth + settings.approach_gap) * destination.direction)
    speed, force = settings.linear_speed, settings.approach_force
    return Line(near, speed, force, destination.touching, settings.pose_error, settings.slow_speed)


def retreat(cell: Cell, arm: str) -> Line:
    here, settings = cell.tcp_in_world(arm), motion_settings(cell, arm)
    return Line(shifted(here, -RETREAT * here[:3, 2]), settings.linear_speed, settings.approach_force)


async def close_on(
    cell: Cell, arm: str, part: Part, grasp: Grasp, conforming: bool, gentle: bool = False, twist: float = 0.0
) -> None:
    """A `conforming` gripper complies with the part, which another holds still. A stiff one moves the part.

    A `gentle` grasp takes longer, and is for measuring. With both, it rocks, by a further `twist` if that is given.
    """
    try:
        if conforming:
            await conform(cell, arm, part, grasp, gentle, twist)
        else:
            await cell.close_hand(arm, part, invert(grasp.tcp_in_part), grasp.width, gentle)
            if gentle:
                await cell.tighten(arm)
    except TaskFailure:
        # Nothing has been lifted, so this drops nothing, and a retry starts with an open, clear tool.
        await cell.take(arm)
        await release(cell, arm, grasp.opening)
        raise


async def grasp_serves(cell: Cell, part: Part, destination: Destination) -> bool:
    """Whether the present grasp of a held part does, which is far quicker to find than a regrasp."""
    if destination.avoid or cell.world.other_holder(part.name) or cell.world.is_ambiguous(part):
        return False
    try:
        await cell.call(GraspPlanner.plan_put, parked_scene(cell), holder_of(cell, part), destination)
    except TaskFailure:
        return False
    return True


async def bring_near(cell: Cell, arm: str, destination: Destination, depth: float = math.inf) -> PutPlan:
    """Carry the held part to just before it can touch its destination, which a lesser `depth` may state."""

    async def request() -> PutPlan:
        if not cell.holding(arm):
            raise TaskFailure(f"arm '{arm}' lost its grip on the part")
        return await cell.call(GraspPlanner.plan_put, parked_scene(cell), arm, destination)

    plan = await cell.plan(request, lambda plan: (arm, cell.sweep(arm, plan.transit)), aside=arm)
    nearer = replace(destination, depth=min(depth, destination.depth))
    into = closing_in(plan.tcp_in_world, nearer, motion_settings(cell, arm))
    await travel(cell, arm, plan.transit.positions[-1], into=into)
    return plan


async def set_down(
    cell: Cell, arm: str, part: Part, tcp_in_world: Pose, destination: Destination, opening: float, slid: float = 0.0
) -> None:
    short = await guarded_seat(cell, arm, tcp_in_world, destination)
    where = f"{destination.description}; arm '{arm}' still holds it"
    if short is None:
        raise NoSupport(f"'{part.name}' found nothing to rest on {where}")
    if max(short - slid, -short) > cell.settings(MotionSettings, part).placing_tolerance:
        cell.world.instances[part.name].obstructed |= short > 0
        off = f"{abs(short) * 1000:.1f} mm {'early' if short > 0 else 'late'}"
        raise TaskFailure(f"'{part.name}' touched something {off} {where}")
    await cell.open_hand(arm, opening)


async def guarded_seat(cell: Cell, arm: str, tcp_in_world: Pose, destination: Destination) -> float | None:
    """Creep toward a pose and a little past it. Returns how far short of it contact came, or None for no contact.

    Fingertips that are close to the table stop sooner. Where they do, the part has arrived without a contact too.
    """
    settings = motion_settings(cell, arm)
    speed, force = settings.contact_speed, max(bearable(cell, arm, settings.contact_force), settings.force_resolution)
    for overshoot in (OVERSHOOT, OVERSHOOT / 2, 0.0):
        beyond = shifted(tcp_in_world, overshoot * destination.direction)
        try:
            path = await plan_line(cell, arm, beyond, speed, destination.touching)
            break
        except TaskFailure as failure:
            if isinstance(failure, Blocked) or destination.depth or not overshoot:
                raise
    if not await cell.follow_until_contact(arm, path, force, along=destination.direction) and overshoot == OVERSHOOT:
        return None
    return float((tcp_in_world - cell.tcp_in_world(arm))[:3, 3] @ destination.direction)


def bearable(cell: Cell, arm: str, force: float) -> float:
    """That push, or less if it could prise the held part off its tool."""
    if not (held := cell.holding(arm)) or held.part_in_tcp is None:
        return force
    most = cell.config.arms[arm].tool.greatest_push(held.part, invert(held.part_in_tcp)[None])[0]
    return min(force, max(float(most), cell.settings(MotionSettings).force_resolution / 2))


def release_width(cell: Cell, arm: str, gap: float) -> float:
    return cell.config.arms[arm].tool.release_width(cell.holding(arm), cell.scene().arms[arm].width, gap)


async def release(cell: Cell, arm: str, opening: float, seated_in: str | None = None, stay: bool = False) -> None:
    """An arm that has seated its part is done. Within `stay-near` it goes on out of view, unless it is to `stay`."""
    await cell.open_hand(arm, opening, seated_in)
    out, views = retreat(cell, arm), [] if stay else area_views(cell)
    await (park_arm(cell, arm, out, views) if seated_in and parking_of(cell) else travel(cell, arm, out=out))


async def resting_place(cell: Cell, part: Part, to: str | Pose) -> Destination:
    area, pose = (to, None) if isinstance(to, str) else (None, to)
    return await cell.call(GraspPlanner.resting_place, cell.scene(), part.name, area, pose)
