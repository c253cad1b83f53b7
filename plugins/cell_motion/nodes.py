"""Nodes that move an arm."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cell import TaskFailure
from cell.interfaces import MotionPlanner, MotionSettings, Port, RoomyPlanner, action
from cell.model import Array, Pose, angle_between, spun
from cell.skills import MOTION_SERVICES, area_views, free_move, move_to_joints, park_arm, straight_move

if TYPE_CHECKING:
    from cell import Cell

_TURNS = np.radians([0, 180, 90, -90])


@action(
    Port("arm", "arm", "The arm to move."),
    Port("to", "place or pose", "`home`, a place in the cell file, or a pose of the TCP."),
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
    uses=[MotionPlanner, RoomyPlanner],
)
async def move(
    cell: Cell, arm: str, to: str | Pose, straight: bool, speed: float, planner: str, tool: str | None
) -> None:
    """Move an arm on a collision-free path. Fails if it touches anything."""
    if tool or not cell.holding(arm):
        await cell.use_tool(arm, tool or "")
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


async def _go_to_any(cell: Cell, arm: str, poses: list[Pose], line_speed: float | None, service: Any) -> Pose:
    """To the first that is in reach."""
    try:
        await (
            straight_move(cell, arm, poses[0], line_speed) if line_speed else free_move(cell, arm, poses[0], service)
        )
    except TaskFailure as failure:
        if len(poses) == 1 or not str(failure).startswith("unreachable"):
            raise
        return await _go_to_any(cell, arm, poses[1:], line_speed, service)
    return poses[0]


@action(Port("arm", "arm", "One arm; by default all.", default=None), uses=MOTION_SERVICES)
async def park(cell: Cell, arm: str | None) -> None:
    """Send the arms home, out of the camera's view. Within `stay-near` they go only as far as it takes."""
    arms = [arm] if arm else cell.config.arms
    await cell.together(*(partial(park_arm, arm=name, views=area_views(cell)) for name in arms))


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
