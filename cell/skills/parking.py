"""The node within which arms do not go home between steps, and what it remembers of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from cell.model import Array, Scene, with_arms_home
from cell.tree.behaviour import Node
from cell.tree.language.declare import BODY, control

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

View = tuple[str, str]  # a camera, and a place that it looks at


@dataclass
class Parking:
    """`arms` are those that would have gone home: where each stopped, and the views that it is known to leave clear."""

    arms: dict[str, tuple[Array, set[View]]] = field(default_factory=dict)
    seen: dict[object, Any] = field(default_factory=dict)  # what one node saw, for the next


_stays: dict[Node, Parking] = {}


@control(BODY, short="do")
async def stay_near(node: Node, do: Node) -> None:
    """Within it, an arm that is done goes only out of the cameras' view, and home once another arm moves."""
    _stays[node] = Parking()
    try:
        await do.play()
    finally:
        del _stays[node]


def parking_of(cell: Cell) -> Parking | None:
    """The outermost. Below a `parallel` none counts, for an idle arm may belong to another branch."""
    node: Any = cell.node
    stay = None
    while node and node.name != "parallel":
        stay, node = _stays.get(node, stay), node.parent
    return stay


def lingering(cell: Cell) -> dict[str, set[View]]:
    """The free arms that still stand where they stopped short of home, and the views that each leaves clear."""
    stay, postures, free = parking_of(cell), cell.scene().arms, cell.free_arms()
    stopped = stay.arms.items() if stay else ()
    return {arm: views for arm, (at, views) in stopped if arm in free and is_at(postures[arm].joints, at)}


def recall(cell: Cell, arm: str) -> None:
    """An arm that is about to work again must not be sent home by another that starts first."""
    if stay := parking_of(cell):
        stay.arms.pop(arm, None)


def parked_scene(cell: Cell) -> Scene:
    """For plans that choose arms and grasps: lingering arms count as home, where they go when another moves.

    So do those that are `leaving`, and what they carry counts as gone.
    """
    scene, postures = with_arms_home(cell.config, cell.scene(), cell.leaving), {}
    scene = replace(scene, parts={name: each for name, each in scene.parts.items() if each.holder not in cell.leaving})
    for name in lingering(cell):
        arm, posture = cell.config.arms[name], scene.arms[name]
        # The tool keeps its yaw, so that the plan chooses the nearer of a grasp's two ways round.
        joints = np.r_[arm.with_torso(arm.home, posture.joints)[:-1], posture.joints[-1]]
        postures[name] = replace(posture, joints=joints, sweep=None)
    return replace(scene, arms=scene.arms | postures)


def is_at(joints: Array, other: Array) -> bool:
    return bool(np.abs(joints - other).max() <= 1e-3)
