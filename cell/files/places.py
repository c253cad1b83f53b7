"""The places of a cell file."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.files import readers as r
from cell.files.arms import JOINTS
from cell.files.document import Value
from cell.files.readers import Field
from cell.model import Place
from cell.model.place import Tray

_MOST_SLOTS = 10_000
_WIDEST_PITCH = 2.0
_PLACE = {
    "area": Field(r.vector(r.SIZE, 2), "The size of a level surface where parts lie.", None),
    "bin": Field(r.vector(r.SIZE), "The inner size of a bin.", None),
    "grid": Field(r.list_of(r.whole(1, 100)), "A tray's slots along x and y, and optionally its layers.", None),
    "pitch": Field(r.list_of(r.SIZE), "From one slot to the next, along each of those.", None),
    "pose": Field(r.POSE, "The middle of the area, the bin's floor or the grid; alone, a pose of the TCP.", None),
    "joints": Field(r.named(JOINTS), "Joint positions, by arm.", None),
}


def _place(found: dict[str, Any], value: Value) -> Place:
    if set(value.data) == {"grid", "pitch", "pose"}:
        return _tray(found, value)
    if set(value.data) not in ({"area", "pose"}, {"bin", "pose"}, {"pose"}, {"joints"}):
        raise value.error("a place has area and pose, bin and pose, pose alone, joints alone, or grid, pitch and pose")
    kind: Any = next(kind for kind in ("area", "bin", "joints", "pose") if kind in value.data)
    if kind in ("area", "bin") and found["pose"][2, 2] < np.cos(np.radians(3)):
        raise value.error("parts would slide: the z axis of an area or bin must point up, within 3 degrees")
    size = found[kind] if kind in ("area", "bin") else np.zeros(0)
    return Place("", kind, np.eye(4) if found["pose"] is None else found["pose"], size, found["joints"] or {})


def _tray(found: dict[str, Any], value: Value) -> Place:
    grid, pitch = found["grid"], found["pitch"]
    if len(grid) not in (2, 3):
        raise value.data["grid"].expected("a list of 2, or of 3 with the layers")
    if len(pitch) != len(grid):
        raise value.data["pitch"].expected(f"a list of {len(grid)}, as `grid` is")
    if np.prod(grid) > _MOST_SLOTS:
        raise value.data["grid"].error(f"a tray has at most {_MOST_SLOTS:,} slots, found {np.prod(grid):,}")
    if max(pitch) > _WIDEST_PITCH:
        raise value.data["pitch"].error(
            f"a pitch is at most {_WIDEST_PITCH:g} m, found {max(pitch):g} m; a bare number is metres"
        )
    if found["pose"][2, 2] < np.cos(np.radians(3)):
        raise value.error("parts would slide: the z axis of a tray must point up, within 3 degrees")
    tray = Tray((grid[0], grid[1], [*grid, 1][2]), np.array([*pitch, 0.0][:3]))
    return Place("", "area", found["pose"], (tray.pitch * tray.grid)[:2].round(12), tray=tray)


PLACES = r.named(r.record(_PLACE).then(_place)).then(
    lambda found, _: {name: replace(each, name=name) for name, each in found.items()}
)
