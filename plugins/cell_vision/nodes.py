"""Nodes that look."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from cell import TaskFailure
from cell.errors import Absent
from cell.interfaces import Detector, Port, action
from cell.model import Detection, Frame, Part, Pose
from cell_vision.exposing import MANY, SOME, Exposure, expose
from cell_vision.interface import DETECTORS, MarkDetector, PhotoDetector

if TYPE_CHECKING:
    from cell import Cell

CAMERA = Port("camera", "camera", "By default the first in the cell file.", default=None)
_LEAST_AGREEMENT = 0.75
_SURE = math.radians(0.5)
_PLAIN = 0.9  # a lower score must be borne out by the mean of more frames


@action(
    Port("part", "part", "The part to look for."),
    Port("in", "area", "Where to look; by default the first area in the cell file.", default=None),
    CAMERA,
    Port("ambiguous", "bool", "Accept a part whose hidden side is unknown; a regrasp turns it to see.", default=False),
    Port("found", "pose", "The part's pose in the world.", direction="out"),
    uses=DETECTORS,
)
async def detect(cell: Cell, part: Part, camera: str | None, ambiguous: bool, **where: str | None) -> dict[str, Any]:
    """Find a part on a level surface, or an object by its marks or photo, and note its pose in the world model."""
    return {"found": await look_for(cell, part, camera, area_named(cell, where["in"]), ambiguous)}


def area_named(cell: Cell, name: str | None) -> str:
    if (area := cell.config.area(name)) is None:
        raise TaskFailure("the cell file has no area to look at; add a place with `area:`")
    return area.name


async def look_for(cell: Cell, part: Part, camera: str | None, area: str, ambiguous: bool = False) -> Pose:
    camera = camera_named(cell, camera)
    require_loose(cell, part)
    if part.marks or part.photo:
        cell.world.see(part, seen := await by_appearance(cell, part, camera, await cell.capture(camera)))
        return seen.part_in_world
    exposure = expose(cell, camera, question := (part.name, area))
    exposure.found[question] = detection = exposure.found[question] or await _detect(cell, part, camera, area, exposure)
    require_loose(cell, part)
    turn = f"{math.degrees(detection.doubt):.0f} degrees"
    if detection.rivals and detection.rivals.ambiguous:
        if not ambiguous:
            raise TaskFailure(
                f"the pose of '{part.name}' is ambiguous: two that are {turn} apart look the same from this camera; "
                "turn the part, look from elsewhere, or set `ambiguous: true` and let `reorient` find out"
            )
        cell.say(f"'{part.name}' may be turned {turn}: the side that would tell is hidden")
    elif detection.doubt > math.radians(2):
        cell.say(f"'{part.name}' may be turned {turn}: only details that the camera cannot see would tell")
    cell.world.see(part, detection)
    return detection.part_in_world


async def _detect(cell: Cell, part: Part, camera: str, area: str, exposure: Exposure) -> Detection:
    async def in_mean_of(frames: int) -> Detection:
        frame = await exposure.mean(cell, frames)
        return await cell.call(Detector.detect, cell.scene(), camera, frame, part, area)

    first = None
    if exposure.frames < MANY:
        try:
            first = await in_mean_of(1)
        except TaskFailure as failure:
            if isinstance(failure, Absent) and exposure.frames >= SOME:
                raise
    # In one frame's noise, a piece of another thing can pass for the part.
    if first is None or first.leaning or first.score < _PLAIN:
        return await in_mean_of(MANY)
    if first.doubt or first.angle_sigma > _SURE:
        with suppress(TaskFailure):
            return await in_mean_of(MANY)
    return first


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
    frame = await expose(cell, camera, object()).mean(cell, 1)
    shares = await cell.call(Detector.agreement, cell.scene(), camera, frame, names)
    if names and not shares:
        raise TaskFailure(f"camera '{camera}' can see none of {', '.join(names)}")
    for name, share in shares.items():
        if share < _LEAST_AGREEMENT:
            raise TaskFailure(f"'{name}' is not where it should be: the image agrees in {share:.0%} of its pixels")


def require_loose(cell: Cell, part: Part) -> None:
    if (belief := cell.world.beliefs.get(part.name)) and belief.holder:
        raise TaskFailure(f"arm '{belief.holder}' holds '{part.name}', so it is not on the table")


def camera_named(cell: Cell, name: str | None) -> str:
    if not cell.config.cameras:
        raise TaskFailure("the cell file has no camera")
    return name or next(iter(cell.config.cameras))
