"""The tree node `lift`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cell import TaskFailure
from cell.interfaces import MotionPlanner, Port, action, hookimpl
from cell.model import Pose, make_pose

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("arm", "arm", "The arm to move."),
    Port("by", "length", "How far up.", default=0.05),
    Port("reached", "pose", "Where the TCP ended.", direction="out"),
    uses=[MotionPlanner],
)
async def lift(cell: Cell, arm: str, by: float) -> dict[str, Pose]:
    """Raise the hand on a straight line."""
    await cell.take(arm)
    goal = make_pose((0, 0, by)) @ cell.tcp_in_world(arm)
    path = await cell.plan_path(arm, lambda: cell.call(MotionPlanner.line, cell.scene(), arm, goal, 0.1, []))
    await cell.follow(arm, path)
    reached = cell.tcp_in_world(arm)
    if not -0.002 < reached[2, 3] - goal[2, 3] < 0.002:
        raise TaskFailure(f"arm '{arm}' did not get there")
    return {"reached": reached}


@hookimpl
def register_nodes() -> list:
    return [lift]
