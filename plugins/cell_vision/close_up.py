"""Looking closer at a part: with a wrist camera where it lies, or by showing it to a fixed camera."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import Port, action
from cell.model import SIGMAS, Part, Pose, PoseCovariance, Scene, invert, make_pose
from cell.skills import MOTION_SERVICES, area_views, arm_errors, located, park_arm, travel
from cell_vision.frame_capture import MANY, Exposure
from cell_vision.interface import CloseUp, CloseUpLocalizer, PoseUpdate
from cell_vision.settings import VisionSettings

if TYPE_CHECKING:
    from cell import Cell

CLOSE_UP_SERVICES = (CloseUpLocalizer, *MOTION_SERVICES)
_REFINING_VIEWS = 2  # from opposite sides, after which the arm's own error is most of what is left
_AS_GOOD = 1.1  # times the arm's own error
_SETTLE = 0.1  # seconds


async def resolve_pose(cell: Cell, part: Part, arm: str | None = None, within: float | None = None) -> bool:
    """Resolve a part's pose ambiguity as far as close views can, and with `within` refine a position that is worse.

    Says whether the belief changed. The calling node must list `CLOSE_UP_SERVICES` in its `uses`.
    """
    name, most = part.name, cell.settings(VisionSettings, part).max_views
    if part.marks or part.photo or not (name in cell.world.doubts or within is not None):
        return False
    arms, prior = await _arms(cell, part, arm), cell.world.covariance(name)
    close_ups: list[CloseUp] = []
    update, moved = None, set[str]()
    while arms and len(close_ups) < most:
        scene = _updated(cell.scene(), name, update)
        spread = update.covariance if update else prior
        refine = len(close_ups) < _REFINING_VIEWS and _is_coarse(cell, part, arms, spread, within)
        if not (refine or name in scene.doubts):
            break
        earlier = [_camera_in_part(cell, each, name, update) for each in close_ups]
        # An arm that has come stays: two of them would be in each other's way.
        view = await cell.call(CloseUpLocalizer.next_view, scene, name, sorted(moved) or arms, earlier, refine)
        if view is None:
            break
        await travel(cell, view.arm, view.joints)
        moved.add(view.arm)
        await cell.sleep(_SETTLE)
        frame = await Exposure(cell, view.camera).mean(cell, MANY)
        close_ups.append(CloseUp(view.camera, replace(frame, color=frame.color[:1, :1].copy()), cell.scene()))
        update = await cell.call(CloseUpLocalizer.localize, name, close_ups, prior) or update
    if update:
        _believe(cell, part, update, len(close_ups))
    elif close_ups:
        cell.say(f"no close view shows '{name}' where it is believed to be")
    for each in moved:
        if not cell.holding(each):
            await park_arm(cell, each, views=area_views(cell))
    return update is not None


async def _arms(cell: Cell, part: Part, only: str | None) -> list[str]:
    """Those that can bring the part and a camera together."""
    await cell.settle()
    mounts = {camera.arm for camera in cell.config.cameras.values()}
    if holder := located(cell, part).holder:
        alone = cell.world.product_of(part.name) == [part.name] and not cell.world.other_holder(part.name)
        return [holder] if "" in mounts and alone and only in (None, holder) else []
    return [each for each in ([only] if only else cell.free_arms()) if each in mounts]


def _is_coarse(cell: Cell, part: Part, arms: list[str], spread: PoseCovariance | None, within: float | None) -> bool:
    if within is None or spread is None:
        return within is not None
    middle, postures = located(cell, part).part_in_world @ make_pose(part.mesh.centroid), cell.scene().arms
    own = max(np.linalg.norm(arm_errors(cell.config, each, postures[each].joints, middle)[:3], 2) for each in arms)
    return bool(spread.shifts()[1][-1] > max(within, _AS_GOOD * SIGMAS * float(own)))


def _updated(scene: Scene, name: str, update: PoseUpdate | None) -> Scene:
    if update is None:
        return scene
    belief, change = scene.parts[name], update.correction
    in_tcp = None if belief.part_in_tcp is None else belief.part_in_tcp @ change
    belief = replace(belief, part_in_world=belief.part_in_world @ change, part_in_tcp=in_tcp)
    doubts = {key: each for key, each in (scene.doubts | {name: update.rivals}).items() if each}
    return replace(scene, parts=scene.parts | {name: belief}, doubts=doubts)


def _camera_in_part(cell: Cell, close_up: CloseUp, name: str, update: PoseUpdate | None) -> Pose:
    part_in_world = _updated(close_up.scene, name, update).parts[name].part_in_world
    return invert(part_in_world) @ cell.config.cameras[close_up.camera].pose_in(cell.config, close_up.scene)


def _believe(cell: Cell, part: Part, update: PoseUpdate, views: int) -> None:
    """What is seated in the part moves with it, unless the part turns out to lie another way."""
    world, name = cell.world, part.name
    before = world.beliefs[name].part_in_world
    after, doubted = before @ update.correction, world.doubts.pop(name, None)
    world.rename(name, after)
    world.correct(name, after, update.covariance)
    if np.abs(update.correction[:3, :3] - np.eye(3)).max() < 0.05:
        for other, belief in list(world.beliefs.items()):
            if belief.seated_in == name and not belief.holder:
                world.correct(other, after @ invert(before) @ belief.part_in_world, world.spreads.get(other))
    if update.rivals:
        world.doubts[name] = update.rivals
    if seen := world.detections.get(name):
        world.detections[name] = replace(seen, part_in_world=after, doubt=_widest(cell, part), rivals=update.rivals)
    if (promise := world.promises.get(name)) and promise.spread:
        world.promises[name] = replace(promise, spread=update.covariance)
    left = f"still ambiguous by {math.degrees(_widest(cell, part)):.0f} degrees" if update.rivals else "resolved"
    looks = "a close view" if views == 1 else f"{views} close views"
    told = f"'{name}' is localized to {update.covariance.shifts()[1][-1] * 1000:.1f} mm by {looks}"
    cell.say(f"{told}; its orientation is {left}" if doubted or update.rivals else told)


def _widest(cell: Cell, part: Part) -> float:
    """The largest rotation to a rival."""
    doubt = cell.world.doubts.get(part.name)
    cosines = (np.trace(doubt.turns[:, :3, :3], axis1=1, axis2=2) - 1) / 2 if doubt else np.ones(1)
    return float(np.arccos(np.clip(cosines.min(), -1, 1)))


@action(
    Port("part", "part", "A part that has been detected, or that an arm holds."),
    Port("within", "length", "Also look if its position is not known to this, at three sigma.", default=None, least=0),
    Port(
        "arm", "arm", "The arm whose camera to use, even if it holds another part; by default a free one.", default=None
    ),
    Port("certain", "bool", "Fail if its orientation stays ambiguous.", default=False),
    Port("found", "pose", "The part's pose in the end.", direction="out"),
    uses=CLOSE_UP_SERVICES,
    short="part",
)
async def look_closer(cell: Cell, part: Part, arm: str | None, within: float | None, certain: bool) -> dict[str, Any]:
    """Resolve a part's orientation and refine its pose from close views: by a wrist camera, or by showing a held part
    to a fixed one. Call it after `detect` and before the grasp. Nothing moves unless a view would help.
    """
    await resolve_pose(cell, part, arm, within)
    if certain and part.name in cell.world.doubts:
        raise TaskFailure(
            f"the orientation of '{part.name}' is ambiguous by {math.degrees(_widest(cell, part)):.0f} degrees: "
            "no view that this cell can take shows its distinguishing feature"
        )
    return {"found": located(cell, part).part_in_world}
