"""The places of a cell file."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.files import readers as r
from cell.files.arms import JOINTS
from cell.files.document import Value
from cell.files.readers import Field
from cell.model import Place

_PLACE = {
    "area": Field(r.vector(r.SIZE, 2), "The size of a level surface where parts lie.", None),
    "bin": Field(r.vector(r.SIZE), "The inner size of a bin.", None),
    "pose": Field(r.POSE, "The middle of the area or the bin's floor; alone, a pose of the TCP.", None),
    "joints": Field(r.named(JOINTS), "Joint positions, by arm.", None),
}


def _place(found: dict[str, Any], value: Value) -> Place:
    if set(value.data) not in ({"area", "pose"}, {"bin", "pose"}, {"pose"}, {"joints"}):
        raise value.error("a place has area and pose, bin and pose, pose alone, or joints alone")
    kind: Any = next(kind for kind in ("area", "bin", "joints", "pose") if kind in value.data)
    if kind in ("area", "bin") and found["pose"][2, 2] < np.cos(np.radians(3)):
        raise value.error("parts would slide: the z axis of an area or bin must point up, within 3 degrees")
    size = found[kind] if kind in ("area", "bin") else np.zeros(0)
    return Place("", kind, np.eye(4) if found["pose"] is None else found["pose"], size, found["joints"] or {})


PLACES = r.named(r.record(_PLACE).then(_place)).then(
    lambda found, _: {name: replace(each, name=name) for name, each in found.items()}
)
