"""Nodes that look."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from cell import TaskFailure
from cell.interfaces import Detector, Port, action
from cell.model import Part, Pose

if TYPE_CHECKING:
    from cell import Cell

_CAMERA = Port("camera", "camera", "By default the first in the cell file.", default=None)
_LEAST_AGREEMENT = 0.75


@action(
    Port("part", "part", "The part to look for."),
    Port("in", "area", "Where to look; by default the first area in the cell file.", default=None),
    _CAMERA,
    Port("found", "pose", "The part's pose in the world.", direction="out"),
    uses=[Detector],
)
async def detect(cell: Cell, part: Part, camera: str | None, **where: str | None) -> dict[str, Any]:
    """Find a part that lies apart from others on a level surface, and note its pose in the world model."""
    return {"found": await look_for(cell, part, camera, area_named(cell, where["in"]))}


def area_named(cell: Cell, name: str | None) -> str:
    if (area := cell.config.area(name)) is None:
        raise TaskFailure("the cell file has no area to look at; add a place with `area:`")
    return area.name


async def look_for(cell: Cell, part: Part, camera: str | None, area: str) -> Pose:
    camera = _camera(cell, camera)
    _require_loose(cell, part)
    frame = await cell.capture(camera)
    detection = await cell.call(Detector.detect, cell.scene(), camera, frame, part, area)
    _require_loose(cell, part)
    if detection.doubt > math.radians(5):
        turn = math.degrees(detection.doubt)
        cell.say(f"'{part.name}' may be turned {turn:.0f} degrees: only details that the camera cannot see would tell")
    cell.world.put(part, detection.part_in_world)
    return detection.part_in_world


@action(Port("parts", "list of part", "Parts whose poses are known."), _CAMERA, uses=[Detector])
async def inspect(cell: Cell, parts: list[Part], camera: str | None) -> None:
    """Check by camera that parts are where the cell believes. One that other parts hide is passed over."""
    camera, names = _camera(cell, camera), [part.name for part in parts]
    if missing := [name for name in names if name not in cell.world.beliefs]:
        raise TaskFailure(f"the cell does not know where '{missing[0]}' is")
    frame = await cell.capture(camera)
    shares = await cell.call(Detector.agreement, cell.scene(), camera, frame, names)
    if names and not shares:
        raise TaskFailure(f"camera '{camera}' can see none of {', '.join(names)}")
    for name, share in shares.items():
        if share < _LEAST_AGREEMENT:
            raise TaskFailure(f"'{name}' is not where it should be: the image agrees in {share:.0%} of its pixels")


def _require_loose(cell: Cell, part: Part) -> None:
    if (belief := cell.world.beliefs.get(part.name)) and belief.holder:
        raise TaskFailure(f"arm '{belief.holder}' holds '{part.name}', so it is not on the table")


def _camera(cell: Cell, name: str | None) -> str:
    if not cell.config.cameras:
        raise TaskFailure("the cell file has no camera")
    return name or next(iter(cell.config.cameras))
