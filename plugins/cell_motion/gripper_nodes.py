"""Nodes that open and close a tool where the arm stands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cell import TaskFailure, unknown
from cell.interfaces import Port, action
from cell.model import Arm, Belief, CellConfig, Pose, invert, make_pose, transform_points
from cell.skills import require_bare

if TYPE_CHECKING:
    from cell import Cell

_ARM = Port("arm", "arm", "The arm that carries the tool.")
_TOOL = Port("tool", "text", "Which of its tools; by default the one that holds a part, or the first.", default=None)
_CLEAR = 2e-3  # between a finger and the part that it has let go; and how near a cup's lip must be to seal
_PROBES = 9  # rays along each side of the fingers


def _check(config: CellConfig | None, given: dict[str, Any]) -> str:
    """With no tool named, the one in use is known only in the run, so any that can do it passes."""
    if not config or not (arm := config.arms.get(given.get("arm") or "")):
        return ""
    if (tool := given.get("tool")) and tool not in arm.tools:
        return unknown(f"tool of arm '{arm.name}'", tool, arm.tools)
    misfits = [
        _misfit(arm.using(each), given.get("width"), given.get("force")) for each in arm.tools if tool in (None, each)
    ]
    return misfits[0] if all(misfits) else ""


def _misfit(arm: Arm, width: float | None, force: float | None) -> str:
    tool, name = arm.tool, f"the {arm.in_use} of arm '{arm.name}'"
    if not tool.mechanism.fingers:
        return f"{name} has no fingers, so it takes no width and no force" * (width is not None or force is not None)
    if width is not None and width > tool.stroke + 1e-9:
        return f"{name} opens to at most {tool.stroke * 1000:g} mm, found {width * 1000:g} mm"
    if force is not None and force > tool.force:
        return f"{name} grips with at most {tool.force:g} N, found {force:g} N"
    return ""


async def _take(cell: Cell, arm: str, tool: str | None, width: float | None, force: float | None) -> Arm:
    await (cell.use_tool(arm, tool or "") if tool or not cell.holding(arm) else cell.take(arm))
    if misfit := _misfit(cell.config.arms[arm], width, force):
        raise TaskFailure(misfit)
    return cell.config.arms[arm]


@action(
    _ARM,
    Port("width", "length", "Between the fingers; by default the full stroke.", default=None, least=0),
    _TOOL,
    short="arm",
    check=_check,
)
async def open_gripper(cell: Cell, arm: str, width: float | None, tool: str | None) -> None:
    """Move the fingers to a width, or switch a cup off. A held part is then believed to lie where it was let go."""
    effector, now = (await _take(cell, arm, tool, width, None)).tool, cell.scene().arms[arm].width
    held = cell.holding(arm)
    from_inside = held is not None and effector.release_width(held, now, _CLEAR) < now
    if width is None:
        width = effector.release_width(held, now, _CLEAR) if from_inside else effector.stroke
    elif held and (width >= now if from_inside else width <= now):
        raise TaskFailure(
            f"arm '{arm}' holds '{held.part.name}' at {now * 1000:.1f} mm, so {width * 1000:g} mm would not let it go"
        )
    await cell.open_gripper(arm, min(width, effector.stroke))


@action(
    _ARM,
    Port("force", "force", "Of the grip; by default the tool's own.", default=None, least=1),
    _TOOL,
    Port("gripping", "bool", "Whether it holds anything.", direction="out"),
    Port("gap", "length", "The width at which the fingers stopped.", direction="out"),
    short="arm",
    check=_check,
)
async def close_gripper(cell: Cell, arm: str, force: float | None, tool: str | None) -> dict[str, Any]:
    """Close the fingers until they stop, or switch a cup on. A located part that is in the tool is then held."""
    mounted = await _take(cell, arm, tool, None, force)
    has_fingers = bool(mounted.tool.mechanism.fingers)
    if held := cell.holding(arm):
        now = cell.scene().arms[arm].width
        if force and mounted.tool.release_width(held, now, _CLEAR) >= now:
            await cell.close_fingers(arm, force)
    elif found := _part_in_tool(cell, mounted):
        await _grip(cell, arm, *found, force)
    elif has_fingers:
        await cell.close_fingers(arm, force)
    else:
        raise TaskFailure(f"the {mounted.in_use} of arm '{arm}' is on no part that the cell has located")
    return {"gripping": cell.is_gripping(arm), "gap": cell.scene().arms[arm].width}


async def _grip(cell: Cell, arm: str, belief: Belief, part_in_tcp: Pose, force: float | None) -> None:
    part = belief.part
    require_bare(cell, part)
    in_vise = cell.world.fixture_of(part.name) in cell.config.vises
    try:
        await cell.close_gripper(arm, part, part_in_tcp, None, gentle=in_vise, force=force)
    except TaskFailure:
        raise TaskFailure(f"the tool of arm '{arm}' got hold of nothing, where '{part.name}' should be") from None
    if in_vise:
        await cell.tighten(arm)


def _part_in_tool(cell: Cell, arm: Arm) -> tuple[Belief, Pose] | None:
    """The first part that the tool will meet, and its pose in the TCP frame once the fingers have centred it."""
    from cell.geometry import solid_of

    world_in_tcp, width, tool = invert(cell.tcp_in_world(arm.name)), cell.scene().arms[arm.name].width, arm.tool
    if tool.mechanism.fingers:
        (space, *_), steps = tool.finger_space, np.linspace(-0.45, 0.45, _PROBES)
        across = np.array([(0, y, z) for y in steps for z in steps]) * space.size + space.pose[:3, 3] * (0, 1, 1)
        rays = [(across + each.direction * width / 2, -each.direction) for each in tool.mechanism.fingers]
        reach = width
    else:
        rays = [(each.pose[None, :3, 3] - _CLEAR * each.pose[:3, 2], each.pose[:3, 2]) for each in tool.mechanism.cups]
        reach = 2 * _CLEAR
    found = []
    for belief in cell.world.beliefs.values():
        part_in_tcp = world_in_tcp @ belief.part_in_world
        if np.linalg.norm(transform_points(part_in_tcp, belief.part.mesh.centroid)) > (
            np.linalg.norm(np.ptp(belief.part.mesh.vertices, axis=0)) + tool.length
        ):
            continue
        surface, tcp_in_part = solid_of(belief.part.mesh).surface, invert(part_in_tcp)
        travels = np.array(
            [surface.cast(transform_points(tcp_in_part, at), tcp_in_part[:3, :3] @ way)[0].min() for at, way in rays]
        )
        if travels.max() < reach:
            ways = np.array([way for _, way in rays])
            centring = np.linalg.lstsq(ways, travels.mean() - travels, rcond=1e-6)[0] * bool(tool.mechanism.fingers)
            found.append((travels.sum(), belief, make_pose(centring) @ part_in_tcp))
    return min(found, key=lambda each: each[0])[1:] if found else None
