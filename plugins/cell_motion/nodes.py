"""Nodes that move an arm."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cell import TaskFailure
from cell.interfaces import MotionPlanner, MotionSettings, Port, RoomyPlanner, action
from cell.model import Array, CellConfig, Pose, angle_between, displaced, invert, named_frames, shifted, spun
from cell.skills import MOTION_SERVICES, STAY_PORT, area_views, free_move, move_to_joints, park_arm, straight_move

if TYPE_CHECKING:
    from cell import Cell

_TURNS = np.radians([0, 180, 90, -90])
_RESTING = 2e-3  # a part this near above a surface, or into it, is taken to lie on it


def _check_move(_: CellConfig | None, given: dict[str, Any]) -> str:
    if "to" not in given and "by" not in given:
        return "missing port 'to'. Give a place or a pose, or else an offset as `by`."
    if "to" in given and "by" in given:
        return "give `to` or `by`, not both"
    if isinstance(given.get("to"), str) and str(given.get("frame", "world")) != "world":
        return f"`frame` is for a pose or an offset, and '{given['to']}' is a place"
    if "by" in given and given.get("straight") is False:
        return "a move `by` an offset is always straight; leave out `straight`"
    return ""


@action(
    Port("arm", "arm", "The arm to move."),
    Port("to", "place or pose", "`home`, a place in the cell file, or a pose of the TCP.", default=None),
    Port("straight", "bool", "Keep the TCP on a straight line.", default=False),
    Port("speed", "speed", "Of the TCP, on a straight line.", default=0.1, least=1e-3, most=1),
    Port(
        "planner",
        "planner",
        "`rrt-connect` for a short path, or `t-rrt` for one with room around it.",
        default="rrt-connect",
    ),
    Port(
        "tool", "text", "The tool whose TCP is meant; by default the one that holds a part, or the first.", default=None
    ),
    Port("by", "offset", "Instead of `to`: a straight shift, and a rotation about the TCP.", default=None),
    Port("frame", "frame or pose", "What `to` or `by` is in: `world`, `tool`, a name or a pose.", default="world"),
    Port("reached", "pose", "Where the TCP is in the end.", direction="out"),
    uses=[MotionPlanner, RoomyPlanner],
    check=_check_move,
)
async def move(
    cell: Cell,
    arm: str,
    to: str | Pose | None,
    straight: bool,
    speed: float,
    planner: str,
    tool: str | None,
    by: Pose | None,
    frame: str | Pose,
) -> dict[str, Any]:
    """Move an arm on a collision-free path, to a target or by an offset. Fails if it touches anything."""
    await (cell.use_tool(arm, tool or "") if tool or not cell.holding(arm) else cell.take(arm))
    to, straight = _in_world(cell, arm, to, by, frame), straight or by is not None
    joints, pose = _target(cell, arm, to)
    service: Any = RoomyPlanner if planner == "t-rrt" else MotionPlanner
    if joints is not None and not straight:
        await move_to_joints(cell, arm, joints, service)
    else:
        # Above an area or a bin, the tool may take another yaw where its wrist cannot do otherwise.
        above = isinstance(to, str) and to != "home" and cell.config.places[to].kind in ("area", "bin")
        poses = [pose @ spun(turn) for turn in _TURNS] if above else [pose]
        pose = await _go_to_any(cell, arm, poses, speed if straight else None, service)
    reached, settings = cell.tcp_in_world(arm), cell.settings(MotionSettings)
    off = np.linalg.norm(reached[:3, 3] - pose[:3, 3])
    if off > settings.position_tolerance or angle_between(reached, pose) > settings.angle_tolerance:
        raise TaskFailure(f"arm '{arm}' ended {off * 1000:.1f} mm from its target")
    return {"reached": reached}


def _in_world(cell: Cell, arm: str, to: str | Pose | None, by: Pose | None, frame: str | Pose) -> str | Pose:
    if isinstance(to, str):
        if not isinstance(frame, str) or frame != "world":
            raise TaskFailure(f"`frame` is for a pose or an offset, and '{to}' is a place")
        return to
    here = cell.tcp_in_world(arm)
    if isinstance(frame, str):
        frame = here if frame == "tool" else named_frames(cell.config)[frame]
    if by is not None:
        return frame @ displaced(invert(frame) @ here, by)
    if to is None:
        raise TaskFailure("neither `to` nor `by` has a value")
    return frame @ to


async def _go_to_any(cell: Cell, arm: str, poses: list[Pose], line_speed: float | None, service: Any) -> Pose:
    """To the first that is in reach."""
    try:
        if line_speed:
            await straight_move(cell, arm, poses[0], line_speed, _supports(cell, arm, poses[0]))
        else:
            await free_move(cell, arm, poses[0], service)
    except TaskFailure as failure:
        if len(poses) == 1 or not str(failure).startswith("unreachable"):
            raise
        return await _go_to_any(cell, arm, poses[1:], line_speed, service)
    return poses[0]


def _supports(cell: Cell, arm: str, goal: Pose) -> list[str]:
    """What a held part rests on at either end of a line. It may touch those, unless it would sink into one."""
    if not (held := cell.holding(arm)) or held.part_in_tcp is None:
        return []
    from cell.geometry import Body

    scene, part = cell.scene(), Body.of_mesh("", held.part.mesh, held.part_in_tcp)
    others = [Body.of_shape(name, shape) for name, shape in cell.config.visible_shapes().items()]
    others += [Body.of_mesh(name, e.part.mesh, e.part_in_world) for name, e in scene.parts.items() if not e.holder]

    def met(rise: float) -> set[str]:
        ends = (shifted(end, (0, 0, rise)) for end in (cell.tcp_in_world(arm), goal))
        return {other.name for end in ends for other in others if part.move(end).meets(other)}

    return sorted(met(-_RESTING) - met(_RESTING))


@action(Port("arm", "arm", "One arm; by default all.", default=None), STAY_PORT, uses=MOTION_SERVICES)
async def park(cell: Cell, arm: str | None, stay: bool) -> None:
    """Send the arms home, out of the camera's view. Within `stay-near` they go only as far as it takes."""
    arms = [arm] if arm else cell.config.arms
    await cell.together(*(partial(park_arm, arm=name, views=[] if stay else area_views(cell)) for name in arms))


def _target(cell: Cell, arm: str, to: str | Pose) -> tuple[Array | None, Pose]:
    config = cell.config.arms[arm]

    def at(joints: Array) -> tuple[Array, Pose]:
        return joints, config.tcp_in_world(config.with_torso(joints, cell.scene().arms[arm].joints))

    if not isinstance(to, str):
        return None, to
    if to == "home":
        return at(config.home)
    place = cell.config.places[to]
    if place.kind == "pose":
        return None, place.place_in_world
    if place.kind == "joints":
        if arm not in place.joints:
            raise TaskFailure(f"the place '{to}' has joints only for {', '.join(place.joints)}")
        return at(place.joints[arm])
    above = (place.size[2] if place.kind == "bin" else 0) + cell.settings(MotionSettings).hover_height
    return None, place.place_in_world @ np.array([[1, 0, 0, 0], [0, -1, 0, 0], [0, 0, -1, above], [0, 0, 0, 1]])
