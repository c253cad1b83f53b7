"""Nodes that use the cameras."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from cell import Absent, TaskFailure
from cell.interfaces import Detections, Detector, Port, action
from cell.model import Belief, Camera, Detection, Frame, Instance, Part, Place, Pose, Scene, invert, make_pose
from cell.skills import camera_errors
from cell_vision.close_up import CLOSE_UP_SERVICES, confirm
from cell_vision.frame_capture import MANY, SOME, Exposure, expose
from cell_vision.instance_tracker import associate, coincide, lies_on
from cell_vision.interface import DETECTORS, MarkDetector, PhotoDetector
from cell_vision.presence import drop_gone, vacated
from cell_vision.settings import VisionSettings

if TYPE_CHECKING:
    from cell import Cell

CAMERA = Port("camera", "camera", "By default the first in the cell file.", default=None)
_SURE = math.radians(0.5)
_PLAIN = 0.9  # a lower score must be borne out by the mean of more frames


@action(
    Port("part", "part", "The part to look for."),
    Port("in", "area", "Where to search; by default the first area in the cell file.", default=None),
    CAMERA,
    Port("ambiguous", "bool", "Accept a part whose hidden side is unknown; a regrasp then exposes it.", default=False),
    Port("all", "bool", "Also search among touching objects for further copies, which takes longer.", default=False),
    Port("found", "pose", "The pose in the world of the instance in work.", direction="out"),
    Port("instances", "list of part", "Each unfinished instance on the area, by its own name.", direction="out"),
    uses=(*DETECTORS, *CLOSE_UP_SERVICES),
)
async def detect(cell: Cell, part: Part, camera: str | None, ambiguous: bool, **ports: Any) -> dict[str, Any]:
    """Find a part's copies on a level surface, or an object by its marks or photo, and note them in the world model."""
    world, area = cell.world, area_named(cell, ports["in"])
    name = await _track(cell, part, camera, area, ambiguous, not isinstance(part, Instance), ports["all"], closer=True)
    place = cell.config.places[area]
    instances = [
        each
        for each in world.instances_of(part)
        if each.name == name
        or (world.is_available(each.name) and lies_on(place, part.mesh, world.beliefs[each.name].part_in_world))
    ]
    return {"found": world.beliefs[name].part_in_world, "instances": instances}


def area_named(cell: Cell, name: str | None) -> str:
    if (area := cell.config.area(name)) is None:
        raise TaskFailure("the cell file has no area to look at; add a place with `area:`")
    return area.name


async def look_for(
    cell: Cell, part: Part, camera: str | None, area: str, ambiguous: bool = False, closer: bool = False
) -> Pose:
    """Find this very instance. The copies that are seen beside it are noted too.

    With `closer` it may fall back on a wrist camera as `detect` does, and the node must use `CLOSE_UP_SERVICES`.
    """
    return cell.world.beliefs[await _track(cell, part, camera, area, ambiguous, closer=closer)].part_in_world


async def _track(
    cell: Cell,
    part: Part,
    camera: str | None,
    area: str,
    ambiguous: bool,
    any_copy: bool = False,
    every: bool = False,
    closer: bool = False,
) -> str:
    """Returns the instance's name. With `any_copy`, another comes into work if this one is not on the area."""
    world, camera = cell.world, camera_named(cell, camera)
    require_loose(cell, part)
    if part.marks or part.photo:
        _believe(cell, part, camera, await by_appearance(cell, part, camera, await cell.capture(camera)))
        return part.name
    exposure, before = expose(cell, camera, question := (part.name, area)), cell.scene()
    gone = vacated(cell, before, camera, await exposure.mean(cell, 1))
    # A copy that is missing from its place may be among those found.
    moved = [name for name in gone if name in _copies(cell, part) or name == part.name]
    drop_gone(cell, [name for name in gone if name not in moved])
    hidden = {*_copies(cell, part), *(name for name in world.beliefs if world.instances[name].spare)} - {part.name}
    try:
        closer = closer and cell.settings(VisionSettings).close_fallback
        second_opinion, by = partial(_second_opinion, cell, part, camera, area, exposure, hidden), camera
        try:
            seen = exposure.found[question] or await _detect(cell, part, camera, area, exposure, hidden)
        except TaskFailure:
            if not closer or not (other := await second_opinion()):
                raise
            seen, by = other
        else:
            if closer and not ambiguous and _is_ambiguous(seen):
                seen, by = await second_opinion() or (seen, by)
        exposure.found[question] = seen
        require_loose(cell, part)
        name = _note(cell, part, by, area, seen, moved, ambiguous, any_copy)
    finally:
        drop_gone(cell, [each for each in moved if world.beliefs.get(each) is before.parts[each]])
    while every and await _find_more(cell, part, camera, area, exposure):
        pass
    return name


def _copies(cell: Cell, part: Part) -> list[str]:
    """The other instances that a detection may be."""
    names = (each.name for each in cell.world.instances_of(part))
    return [name for name in names if name != part.name and cell.world.is_available(name)]


def _note(
    cell: Cell, part: Part, camera: str, area: str, seen: Detections, moved: list[str], ambiguous: bool, any_copy: bool
) -> str:
    world, found, name = cell.world, [seen, *seen.others], part.name
    known = {each: world.beliefs[each].part_in_world for each in (name, *_copies(cell, part)) if each in world.beliefs}
    poses = [each.part_in_world for each in found]
    matches = associate(part.mesh, known, poses, name, [each for each in moved if each in known])
    names, index = {index: each for each, index in matches.items()}, matches.get(name)
    on_area = [number for number, pose in enumerate(poses) if lies_on(cell.config.places[area], part.mesh, pose)]
    if any_copy and on_area and index not in on_area:
        index = on_area[0]
    if index is None:
        raise TaskFailure(f"'{name}' was not found on '{area}': only {', '.join(matches)} can be seen")
    _require_clear(cell, names.get(index, name), found[index], ambiguous)
    for number, detection in enumerate(found):
        if number not in names and (added := _add(cell, part, camera, area, detection, needed=number == index)):
            names[number] = added
        elif number in names:
            _see(cell, replace(part, name=names[number]), camera, detection)
    if names[index] != name:
        if name in matches:  # it lies where it was delivered
            world.finish([name])
        world.instances.work_on(names[index])
        cell.say(f"'{names[index]}' is now in work")
    world.instances[names[index]].spare = False
    return names[index]


def _add(cell: Cell, part: Part, camera: str, area: str, detection: Detection, needed: bool = False) -> str | None:
    """A further instance, unless something else is known to be there."""
    if not needed and not lies_on(cell.config.places[area], part.mesh, detection.part_in_world, border=0):
        return None  # such as one that leans out of a bin, where a known part would not be picked
    world, belief = cell.world, Belief(part, detection.part_in_world)
    own = world.instances[part.name].part_type
    rivals = (e for name, e in world.beliefs.items() if not (r := world.instances[name]).spare or r.part_type == own)
    if not needed and any(coincide(belief, each) for each in rivals):
        return None
    _see(cell, instance := world.add_instance(part), camera, detection)
    world.instances[instance.name].spare = True
    return instance.name


def _see(cell: Cell, part: Part, camera: str, detection: Detection) -> None:
    """A spare of another type in the same place was this part under another name, or a piece of it."""
    world, belief = cell.world, Belief(part, detection.part_in_world)
    for name, other in list(world.beliefs.items()):
        record = world.instances[name]
        if record.spare and record.part_type != world.instances[part.name].part_type and coincide(belief, other):
            world.forget(name)
    _believe(cell, part, camera, detection)


def _believe(cell: Cell, part: Part, camera: str, detection: Detection) -> None:
    middle = detection.part_in_world @ make_pose(part.mesh.centroid)
    cell.world.see(part, detection, camera_errors(cell.config, cell.scene(), camera, middle))


async def _find_more(cell: Cell, part: Part, camera: str, area: str, exposure: Exposure) -> bool:
    """With the known copies masked, the detector searches the clutter. Says whether it found any."""
    another = cell.world.add_instance(part)
    try:
        for frames in (SOME, MANY):
            frame = await exposure.mean(cell, frames)
            seen = await cell.call(Detector.detect, cell.scene(), camera, frame, another, area)
    except TaskFailure:
        return False
    added = [_add(cell, part, camera, area, each) for each in (seen, *seen.others)]
    return any(added)


def _require_clear(cell: Cell, name: str, detection: Detection, ambiguous: bool) -> None:
    turn = f"{math.degrees(detection.doubt):.0f} degrees"
    if _is_ambiguous(detection):
        if not ambiguous:
            raise TaskFailure(
                f"the pose of '{name}' is ambiguous: two that are {turn} apart look the same from this camera; "
                "rotate the part, change the viewpoint, or set `ambiguous: true` and let `reorient` find out"
            )
        cell.say(f"the orientation of '{name}' is ambiguous by {turn}: its distinguishing side is hidden")
    elif detection.doubt > math.radians(2):
        cell.say(f"the orientation of '{name}' is ambiguous by {turn}: the camera cannot resolve the difference")


async def _detect(cell: Cell, part: Part, camera: str, area: str, exposure: Exposure, hidden: set[str]) -> Detections:
    """The detector masks what its scene holds, so the instances that it should find again are `hidden` from it."""

    async def in_mean_of(frames: int) -> Detections:
        frame = await exposure.mean(cell, frames)
        scene = replace(_without(cell, hidden), other_types=list(cell.world.instances.types.values()))
        return await cell.call(Detector.detect, scene, camera, frame, part, area)

    first = None
    if exposure.frames < MANY:
        try:
            first = await in_mean_of(1)
        except TaskFailure as failure:
            if isinstance(failure, Absent) and exposure.frames >= SOME:
                raise
    # In one frame's noise, a piece of another object can pass for the part.
    if first is None or any(each.leaning or each.score < _PLAIN for each in (first, *first.others)):
        return await in_mean_of(MANY)
    if first.doubt or first.angle_sigma > _SURE:
        with suppress(TaskFailure):
            return await in_mean_of(MANY)
    return first


async def _second_opinion(
    cell: Cell, part: Part, camera: str, area: str, exposure: Exposure, hidden: set[str]
) -> tuple[Detections, str] | None:
    """From another fixed camera that faces the area, or else a wrist camera. Also whose errors to add to it."""
    frame = await exposure.mean(cell, MANY)
    for other in cell.config.cameras.values():
        if other.name != camera and not other.arm and _faces(other, cell.config.places[area]):
            with suppress(TaskFailure):
                seen = await _detect(cell, part, other.name, area, Exposure(cell, other.name), hidden)
                if not _is_ambiguous(seen):
                    return seen, other.name
    confirmed = await confirm(cell, part, _without(cell, hidden), camera, frame, area)
    return (confirmed, camera) if confirmed else None


def _faces(camera: Camera, place: Place) -> bool:
    (x, y, z), lens = (invert(camera.camera_in_mount) @ place.place_in_world)[:3, 3], camera.intrinsics
    return bool(z > 0 and 0 < lens.fx * x / z + lens.cx < lens.width and 0 < lens.fy * y / z + lens.cy < lens.height)


def _is_ambiguous(detection: Detection) -> bool:
    return bool(detection.rivals and detection.rivals.ambiguous)


def _without(cell: Cell, hidden: set[str]) -> Scene:
    scene = cell.scene()
    return replace(scene, parts={name: each for name, each in scene.parts.items() if name not in hidden})


async def by_appearance(cell: Cell, part: Part, camera: str, frame: Frame) -> Detection:
    if part.marks:
        return await cell.call(MarkDetector.detect, cell.scene(), camera, frame, part)
    return await cell.call(PhotoDetector.detect, cell.scene(), camera, frame, part)


@action(Port("parts", "list of part", "Parts whose poses are known."), CAMERA, uses=[Detector])
async def inspect(cell: Cell, parts: list[Part], camera: str | None) -> None:
    """Check by camera that parts are where the cell believes. One that other parts hide is passed over."""
    camera, names = camera_named(cell, camera), [part.name for part in parts]
    if missing := [name for name in names if name not in cell.world.beliefs]:
        raise TaskFailure(f"the cell does not know where '{missing[0]}' is")
    if not names:
        return
    frame = await expose(cell, camera, object()).mean(cell, SOME)
    if not (shares := await cell.call(Detector.agreement, cell.scene(), camera, frame, names)):
        raise TaskFailure(f"camera '{camera}' can see none of {', '.join(names)}")
    for name, share in shares.items():
        if share < cell.settings(VisionSettings, parts[names.index(name)]).min_agreement:
            raise TaskFailure(
                f"the image check failed: '{name}' is not where it should be, or not of its size; "
                f"the image agrees in {share:.0%} of its pixels"
            )


def require_loose(cell: Cell, part: Part) -> None:
    if (belief := cell.world.beliefs.get(part.name)) and belief.holder:
        raise TaskFailure(f"arm '{belief.holder}' holds '{part.name}', so it is not on the table")


def camera_named(cell: Cell, name: str | None) -> str:
    if not cell.config.cameras:
        raise TaskFailure("the cell file has no camera")
    return name or next(iter(cell.config.cameras))
