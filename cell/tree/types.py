"""The types of ports, parameters and variables. A type is its name, such as `list of part`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cell.errors import unknown
from cell.files import readers as r
from cell.files.assembly import PART, load_part
from cell.files.document import Value
from cell.files.units import UNITS, parse_quantity
from cell.geometry.assemblies import load_assembly
from cell.interfaces.nodes import Port
from cell.model import Assembly, CellConfig, Part, Pose, Step
from cell.model.frames import TOOL, named_frames
from cell.model.instance import Instance
from cell.model.settings import Declared
from cell.tree.parser import Term, constant
from cell.tree.poses import rpy

ANY = "any"
LIST = "list of "
NUMBERS = ("integer", *UNITS)
NAMES: tuple[str, ...] = (
    "arm",
    "camera",
    "place",
    "area",
    "bin",
    "surface",
    "input",
    "output",
    "planner",
    "fixture",
    "frame",
)
NAMES += ("tray", "machine")
SIMPLE = (*NUMBERS, "text", *NAMES, "bool", "pose", "part", "assembly", "step")
DECLARABLE = (*SIMPLE, "integer or pose", *(LIST + each for each in SIMPLE))

FIELDS: dict[str, dict[str, tuple[str, Callable[[Any], Any]]]] = {
    "pose": {
        "x": ("length", lambda pose: float(pose[0, 3])),
        "y": ("length", lambda pose: float(pose[1, 3])),
        "z": ("length", lambda pose: float(pose[2, 3])),
        "roll": ("angle", lambda pose: rpy(pose)[0]),
        "pitch": ("angle", lambda pose: rpy(pose)[1]),
        "yaw": ("angle", lambda pose: rpy(pose)[2]),
    },
    "part": {"name": ("text", lambda part: part.name)},
    "assembly": {
        "name": ("text", lambda assembly: assembly.name),
        "base": ("part", lambda assembly: assembly.base),
        "parts": ("list of part", lambda assembly: assembly.parts),
        "steps": ("list of step", lambda assembly: assembly.steps),
    },
    "step": {
        "part": ("part", lambda step: step.part),
        "base": ("part", lambda step: step.base),
        "pose": ("pose", lambda step: step.part_in_base),
        "clearance": ("length", lambda step: step.clearance),
        "play": ("length", lambda step: step.clearance),
    },
}
_KINDS_OF: dict[str, tuple[str, ...]] = {"area": ("tray",), "surface": ("area", "tray", "bin")}
_KINDS_OF["place"] = ("surface", *_KINDS_OF["surface"])
_KINDS_OF["offset"] = ("pose",)  # a pose whose literal takes no frame, as that would add the frame's own position
_KINDS_OF["frame"] = ("place", *_KINDS_OF["place"], "fixture", "machine", "arm")
_CLASSES = {np.ndarray: "pose", Part: "part", Instance: "part", Assembly: "assembly", Step: "step"}


def field_of(value: Any, name: str) -> Any:
    return FIELDS[_CLASSES[type(value)]][name][1](value)


def accepts(wanted: str, found: str) -> bool:
    """A plain number fits any dimension and plain text any name; a length never fits a duration."""
    if wanted == found or ANY in (wanted, found):
        return True
    if " or " in found:
        return all(accepts(wanted, each) for each in found.split(" or "))
    if " or " in wanted:
        return any(accepts(each, found) for each in wanted.split(" or "))
    if wanted.startswith(LIST) and found.startswith(LIST):
        return accepts(wanted.removeprefix(LIST), found.removeprefix(LIST))
    if wanted in NUMBERS and found in NUMBERS:
        return bool({"number", "integer"} & {wanted, found})
    return ("text" in (wanted, found) and (wanted in NAMES or found in NAMES)) or found in _KINDS_OF.get(wanted, ())


def type_of_literal(value: Value) -> str:
    """For a literal that no port gives a type to."""
    if isinstance(value.data, list):
        return LIST + (type_of_literal(value.data[0]) if value.data else ANY)
    if isinstance(value.data, dict):
        return "part" if "mesh" in value.data else "pose"
    if value.data is None:
        raise value.expected("a value")
    if value.quoted:
        return "text"
    if value.data.lower() in ("true", "false"):
        return "bool"
    try:
        return parse_quantity(value.data)[1] or "number"
    except ValueError as error:
        if "decimal comma" in str(error):
            raise value.error(f"{error}, or quote it if it is text") from None
        return "text"


def names_in(config: CellConfig) -> dict[str, list[str]]:
    return {
        "arm": list(config.arms),
        "camera": list(config.cameras),
        "place": ["home", *config.places],
        "bin": [place.name for place in config.places.values() if place.kind == "bin"],
        "surface": [place.name for place in config.places.values() if place.kind in ("area", "bin")],
        "area": [place.name for place in config.places.values() if place.kind == "area"],
        "input": [name for name, signal in config.signals.items() if not signal.output],
        "output": [name for name, signal in config.signals.items() if signal.output],
        "fixture": list(config.fixtures),
        "tray": [place.name for place in config.places.values() if place.tray],
        "machine": list(config.machines),
        "frame": [TOOL, *named_frames(config)],
        "planner": ["rrt-connect", "t-rrt"],
    }


@dataclass
class Literals:
    """Reads literals. `names` are the cell's arms, places and so on, where the cell is known."""

    names: dict[str, list[str]] = field(default_factory=dict)
    unit: str | None = None
    settings: Declared | None = None
    config: CellConfig | None = None
    _loaded: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    @cached_property
    def frames(self) -> dict[str, Pose]:
        return named_frames(self.config) if self.config else {}

    def frame(self, value: Value) -> Pose:
        """With no cell, any name stands for the world."""
        if r.TEXT.read(value) == TOOL:
            raise value.error("a pose cannot be in the frame 'tool', which moves; give `move` that as its `frame`")
        return self.frames[r.one_of("frame", self.frames).read(value)] if self.config else np.eye(4)

    def reader(self, kind: str, least: float = -np.inf, most: float = np.inf) -> r.Reader:
        if " or " in kind:
            text, mapping = (self.reader(each) for each in kind.split(" or "))
            schema = {"anyOf": [text.schema, mapping.schema]}
            return r.Reader(lambda value: (mapping if isinstance(value.data, dict) else text).read(value), schema)
        if kind.startswith(LIST):
            return r.list_of(self.reader(kind.removeprefix(LIST), least, most))
        if kind in NUMBERS:
            return r.whole(max(least, -1e15), most) if kind == "integer" else r.quantity(kind, least, most)
        if kind in self.names:
            return r.one_of(kind, self.names[kind])
        if kind == "part":
            return PART.then(lambda entry, value: self._once(entry.values(), load_part, entry, value, None))
        if kind == "assembly":
            file = r.file_or_shipped("assembly", "configs/assemblies")
            return file.then(lambda path, _: self._once([path], load_assembly, path))
        if kind == "step":
            return r.Reader(_no_literal_step, {"not": {}})
        if kind == ANY:
            return r.Reader(lambda value: self.reader(type_of_literal(value)).read(value), {})
        if kind == "pose":
            frame = r.Field(r.Reader(self.frame, r.TEXT.schema), "A named frame that it is in.", np.eye(4))
            pose = r.record(r.POSE_FIELDS | {"frame": frame})
            return pose.then(lambda found, value: found["frame"] @ r.pose_from(found, value))
        return {"bool": r.BOOL, "offset": r.POSE}.get(kind, r.TEXT)

    def term(self, port: Port, value: Value) -> Term:
        if isinstance(value.data, str) and value.data.startswith("$$"):
            value = Value(value.data[1:], value.file, value.line, quoted=True)
        kind = type_of_literal(value) if port.type == ANY else port.type
        return constant(self.reader(kind, port.least, port.most).read(value), kind)

    def _once(self, identity: Collection[Any], load: Callable[..., Any], *arguments: Any) -> Any:
        key = tuple(each.resolve() if isinstance(each, Path) else each for each in identity)
        if key not in self._loaded:
            self._loaded[key] = load(*arguments, self.unit, self.settings)
        return self._loaded[key]

    def misfit(self, kind: str, value: Any, least: float, most: float) -> str:
        """What is wrong with a value that was computed during the run, if anything."""
        name = kind.partition(" or ")[0]
        if isinstance(value, str) and name in self.names and value not in self.names[name]:
            return unknown(name, value, self.names[name])
        if kind in NUMBERS and not least <= value <= most:
            return f"expected {r.describe_range(least, most)}, found {value:g}"
        if name == "integer" and not isinstance(value, np.ndarray) and value != int(value):
            return f"expected a whole number, found {value:g}"
        return ""


def _no_literal_step(value: Value) -> None:
    raise value.expected("a variable that holds a step, as from `for-each` over $assembly.steps")


def to_json(value: Any) -> Any:
    if isinstance(value, list):
        return [to_json(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Part | Assembly):
        return value.name
    if isinstance(value, Step):
        return {"part": value.part.name, "base": value.base.name, "part_in_base": value.part_in_base.tolist()}
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def to_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(to_text, value))}]"
    if isinstance(value, np.ndarray):
        return "({:.1f}, {:.1f}, {:.1f}) mm".format(*value[:3, 3] * 1000)
    if isinstance(value, Step):
        return f"{value.part.name} into {value.base.name}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(to_json(value))
