"""Looking closer at a part: with a wrist camera where it lies, or by showing it to a fixed camera."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import Detections, Port, action
from cell.model import (
    SIGMAS,
    Belief,
    Detection,
    Frame,
    Part,
    Pose,
    PoseAmbiguity,
    PoseCovariance,
    Posture,
    Scene,
    invert,
    make_pose,
    transform_points,
)
from cell.skills import MOTION_SERVICES, area_views, arm_errors, located, park_arm, parked_scene, parking_of, travel
from cell_vision.frame_capture import MANY, SOME, Exposure
from cell_vision.interface import CloseUp, CloseUpLocalizer, PoseUpdate, SeatedPose, Viewpoint
from cell_vision.settings import VisionSettings

if TYPE_CHECKING:
    from cell import Cell

CLOSE_UP_SERVICES = (CloseUpLocalizer, *MOTION_SERVICES)
_REFINING_VIEWS = 2  # from opposite sides, after which the arm's own error is most of what is left
_IN_VAIN = 2  # views that do not show the part, after which it is not there
_ANOTHER_OBJECT = 50e-6  # square metres
_CONFIRMS = 2e-3
_SETTLE = 0.1  # seconds


async def resolve_pose(
    cell: Cell, part: Part, arm: str | None = None, within: float | None = None, turn: float | None = None
) -> bool:
    """Resolve a part's pose ambiguity as far as close views can. Also refine a pose that is not known to `within`
    metres and `turn` radians. Says whether the belief changed. The node must list `CLOSE_UP_SERVICES` in its `uses`.
    """
    name = part.name
    if part.marks or part.photo or (name not in cell.world.doubts and within is None and turn is None):
        return False
    arms, prior = await _arms(cell, part, arm), cell.world.covariance(name)

    def refine(views: int, update: PoseUpdate | None) -> bool:
        spread = update.covariance if update else prior
        if turn is not None and not views and (spread is None or spread.turns()[1][-1] > turn):
            return True
        return views < _REFINING_VIEWS and _is_coarse(cell, part, [] if views else arms, spread, within)

    update, views = await _observe(cell, part, arms, cell.scene, prior, refine)
    if update:
        _believe(cell, part, update, len(views))
    elif views:
        cell.say(f"no close view shows '{name}' where it is believed to be")
    await _park(cell, views)
    return update is not None


async def glance(cell: Cell, part: Part, view: Viewpoint) -> bool:
    """Refine a part's pose from one brief view. Says whether it showed there. The arm stays near the viewpoint.

    Within `stay-near` the first glance is repeated with the camera turned half round. That gives the error of its
    mount, which is taken out of the later ones.
    """
    close_ups, stay, key = [await _visit(cell, view, cell.scene, SOME)], parking_of(cell), (glance, view.camera)
    if stay and stay.seen.get(key) is not None:
        close_ups = [replace(close_ups[0], bias=stay.seen[key])]
    elif stay and (other := await cell.call(CloseUpLocalizer.reversed_view, cell.scene(), part.name, view)):
        close_ups.append(await _visit(cell, other, cell.scene, SOME))
        stay.seen[key] = await cell.call(CloseUpLocalizer.bias, part.name, close_ups[0], close_ups[1])
    if update := await cell.call(CloseUpLocalizer.localize, part.name, close_ups, cell.world.covariance(part.name)):
        _believe(cell, part, update, len(close_ups))
    return update is not None


async def view_to_show(cell: Cell, held: Belief, posture: Posture) -> Viewpoint | None:
    """The first view for `examine_held`, ahead of the grasp. The holder will then have that posture."""
    assert held.holder
    scene, name = parked_scene(cell), held.part.name
    scene = replace(scene, arms=scene.arms | {held.holder: posture}, parts=scene.parts | {name: held})
    return await cell.call(CloseUpLocalizer.next_view, scene, name, [held.holder], [], True)


async def examine_held(cell: Cell, part: Part, first: Viewpoint | None = None, roughly: bool = False) -> str:
    """Show a held part to a fixed camera. Returns what is wrong with it, or nothing.

    One view has all of the camera's mounting error. So it only confirms the belief, and a change takes a second.
    Where the pose need be known only `roughly`, it may also confirm one of the belief's rivals.
    """
    arms, prior = await _arms(cell, part, None), cell.world.covariance(part.name)
    doubt = cell.world.doubts.get(part.name)
    known = [np.eye(4)] if doubt is None else [np.eye(4), *doubt.turns] * roughly

    def confirmed(update: PoseUpdate) -> Pose | None:
        seen = transform_points(update.correction, vertices := part.mesh.vertices)
        offs = [np.linalg.norm(transform_points(each, vertices) - seen, axis=1).max() for each in known]
        return known[np.argmin(offs)] if min(offs, default=np.inf) <= _CONFIRMS and not update.rivals else None

    def refine(views: int, update: PoseUpdate | None) -> bool:
        if update is None:
            return True
        return views < _REFINING_VIEWS and update.foreign < _ANOTHER_OBJECT and confirmed(update) is None

    update, views = await _observe(cell, part, arms, cell.scene, prior, refine, first)
    if update is None:
        return f"'{part.name}' does not sit in the tool as planned" if views else ""
    if update.foreign > _ANOTHER_OBJECT:
        return f"something else has come along with '{part.name}'"
    if (turn := confirmed(update)) is None or (doubt and len(views) > 1):
        _believe(cell, part, update, len(views))
    elif doubt:
        spread = prior.turned(turn[:3, :3]) if prior else update.covariance
        _believe(cell, part, replace(update, correction=turn, covariance=spread), 1)
    return ""


async def measure_in_base(
    cell: Cell, part: Part, settled: Callable[[SeatedPose], bool], against: str = ""
) -> SeatedPose | None:
    """Where a wrist camera sees a seated part in its base, or `against` another part. It looks until that is `settled`.

    Both parts are in each image, so the errors of the arm and of the camera's mount cancel. No belief changes.
    """

    def believed() -> Scene:
        scene, belief = cell.scene(), located(cell, part)
        return replace(scene, parts=scene.parts | {part.name: replace(belief, seated_in=against or belief.seated_in)})

    arms, found, views, close_ups = await _free_cameras(cell), None, list[Viewpoint](), list[CloseUp]()
    while arms and len(views) < _REFINING_VIEWS and not (found and settled(found)):
        earlier = [_camera_in_part(cell, each, part.name, None) for each in close_ups]
        if (view := await cell.call(CloseUpLocalizer.next_view, cell.scene(), part.name, arms, earlier, True)) is None:
            break
        arms, views = [view.arm], [*views, view]
        close_ups.append(await _visit(cell, view, believed))
        found = await cell.call(CloseUpLocalizer.localize_in_base, part.name, close_ups)
    await _park(cell, views)
    return found


async def confirm(cell: Cell, part: Part, scene: Scene, camera: str, frame: Frame, area: str) -> Detections | None:
    """Look with a wrist camera at whatever in a frame may be the part. `scene` is what the detector was given."""
    if not (arms := await _free_cameras(cell)):
        return None
    found = await cell.call(CloseUpLocalizer.candidates, scene, camera, frame, part, area)
    # The arm goes among objects that have not been detected yet.
    boxes = {f"unknown object {number + 1}": box for number, box in enumerate(found.boxes)}
    cell.world.heaps = cell.world.heaps | boxes
    try:
        for each in found.detections:
            cell.say(f"camera '{camera}' cannot be sure of '{part.name}'; looking closer")
            supposed = partial(_supposing, cell, scene, part, each)
            update, views = await _observe(cell, part, arms, supposed, None, lambda views, _: not views)
            await _park(cell, views)
            if update and update.score and update.same_hull:
                sigmas = (float(e()[1][-1]) / SIGMAS for e in (update.covariance.shifts, update.covariance.turns))
                pose, (shift, angle) = each.part_in_world @ update.correction, sigmas
                return Detections(pose, update.score, _widest(update.rivals), shift, angle, update.rivals)
    finally:
        cell.world.heaps = {name: box for name, box in cell.world.heaps.items() if name not in boxes}
    return None


async def _observe(
    cell: Cell,
    part: Part,
    arms: list[str],
    believed: Callable[[], Scene],
    prior: PoseCovariance | None,
    refine: Callable[[int, PoseUpdate | None], bool],
    first: Viewpoint | None = None,
) -> tuple[PoseUpdate | None, list[Viewpoint]]:
    """Visit viewpoints while one would help. `refine` is asked with the number so far, and what they gave."""
    name, update, views, close_ups = part.name, None, list[Viewpoint](), list[CloseUp]()
    while arms and len(views) < cell.settings(VisionSettings, part).max_views:
        scene, coarse = _updated(believed(), name, update), refine(len(views), update)
        if not (coarse or name in scene.doubts) or (len(views) >= _IN_VAIN and not update):
            break
        earlier = [_camera_in_part(cell, each, name, update) for each in close_ups]
        # An arm that has come stays: two of them would be in each other's way.
        arms = [views[0].arm] if views else arms
        view, first = first or await cell.call(CloseUpLocalizer.next_view, scene, name, arms, earlier, coarse), None
        if view is None:
            break
        views.append(view)
        close_ups.append(await _visit(cell, view, believed))
        update = await cell.call(CloseUpLocalizer.localize, name, close_ups, prior) or update
    return update, views


async def _visit(cell: Cell, view: Viewpoint, believed: Callable[[], Scene], frames: int = MANY) -> CloseUp:
    await travel(cell, view.arm, view.joints)
    await cell.sleep(_SETTLE)
    frame = await Exposure(cell, view.camera).mean(cell, frames)
    return CloseUp(view.camera, replace(frame, color=frame.color[:1, :1].copy()), believed())


async def _park(cell: Cell, views: list[Viewpoint]) -> None:
    if views and not cell.holding(views[0].arm):
        await park_arm(cell, views[0].arm, views=area_views(cell))


def _supposing(cell: Cell, known: Scene, part: Part, detection: Detection) -> Scene:
    scene, name = replace(cell.scene(), parts=known.parts), part.name
    doubts = {key: each for key, each in (scene.doubts | {name: detection.rivals}).items() if each}
    return replace(scene, parts=scene.parts | {name: Belief(part, detection.part_in_world)}, doubts=doubts)


async def _free_cameras(cell: Cell, only: str | None = None) -> list[str]:
    """The arms that have a camera, and nothing else to do."""
    if mounts := {camera.arm for camera in cell.config.cameras.values() if camera.arm}:
        await cell.settle()
    return [each for each in ([only] if only else cell.free_arms()) if each in mounts]


async def _arms(cell: Cell, part: Part, only: str | None) -> list[str]:
    """Those that can bring the part and a camera together."""
    if not (holder := located(cell, part).holder):
        return await _free_cameras(cell, only)
    alone = cell.world.product_of(part.name) == [part.name] and not cell.world.other_holder(part.name)
    fixed = any(not camera.arm for camera in cell.config.cameras.values())
    return [holder] if fixed and alone and only in (None, holder) else []


def _is_coarse(cell: Cell, part: Part, arms: list[str], spread: PoseCovariance | None, within: float | None) -> bool:
    """Whether its position is worse than `within`, and than the least error of these arms themselves."""
    if within is None or spread is None:
        return within is not None
    middle, postures = located(cell, part).part_in_world @ make_pose(part.mesh.centroid), cell.scene().arms
    own = (np.linalg.norm(arm_errors(cell.config, each, postures[each].joints, middle)[:3], 2) for each in arms)
    return bool(spread.shifts()[1][-1] > max(within, SIGMAS * float(min(own, default=0))))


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
        world.detections[name] = replace(seen, part_in_world=after, doubt=_widest(update.rivals), rivals=update.rivals)
    if (promise := world.promises.get(name)) and promise.spread:
        world.promises[name] = replace(promise, spread=update.covariance)
    left = f"still ambiguous by {math.degrees(_widest(update.rivals)):.0f} degrees" if update.rivals else "resolved"
    looks = "a close view" if views == 1 else f"{views} close views"
    told = f"'{name}' is localized to {update.covariance.shifts()[1][-1] * 1000:.1f} mm by {looks}"
    cell.say(f"{told}; its orientation is {left}" if doubted or update.rivals else told)


def _widest(doubt: PoseAmbiguity | None) -> float:
    """The largest rotation to a rival."""
    cosines = (np.trace(doubt.turns[:, :3, :3], axis1=1, axis2=2) - 1) / 2 if doubt else np.ones(1)
    return float(np.arccos(np.clip(cosines.min(), -1, 1)))


@action(
    Port("part", "part", "A part that has been detected, or that an arm holds."),
    Port("within", "length", "Also look if its position is not known to this, at three sigma.", default=None, least=0),
    Port("turn", "angle", "Likewise for its orientation.", default=None, least=0),
    Port(
        "arm", "arm", "The arm whose camera to use, even if it holds another part; by default a free one.", default=None
    ),
    Port("certain", "bool", "Fail if its orientation stays ambiguous.", default=False),
    Port("found", "pose", "The part's pose in the end.", direction="out"),
    uses=CLOSE_UP_SERVICES,
    short="part",
)
async def look_closer(
    cell: Cell, part: Part, arm: str | None, within: float | None, turn: float | None, certain: bool
) -> dict[str, Any]:
    """Resolve a part's orientation and refine its pose from close views: by a wrist camera, or by showing a held part
    to a fixed one. Call it after `detect` and before the grasp. Nothing moves unless a view would help.
    """
    await resolve_pose(cell, part, arm, within, turn)
    if certain:
        require_resolved(cell, part)
    return {"found": located(cell, part).part_in_world}


def require_resolved(cell: Cell, part: Part) -> None:
    if doubt := cell.world.doubts.get(part.name):
        raise TaskFailure(
            f"the orientation of '{part.name}' is ambiguous by {math.degrees(_widest(doubt)):.0f} degrees: "
            "no view that this cell could take shows its distinguishing feature"
        )
