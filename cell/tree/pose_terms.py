"""Poses in a tree whose numbers or frame are expressions, as in `{xyz: [$x, 0, 50 mm], frame: jig}`."""

from collections.abc import Callable

from cell.files import readers as r
from cell.files.document import Value
from cell.interfaces.nodes import Port
from cell.tree.parser import Term, constant
from cell.tree.types import Literals

_ITEMS = {"xyz": Port("", "length", least=-100, most=100), "rpy": Port("", "angle"), "quat_xyzw": Port("", "number")}
_FIELDS = {key: r.Field(r.list_of(r.RAW, 4 if key == "quat_xyzw" else 3), "", None) for key in _ITEMS}
_OFFSET, _POSE = r.record(_FIELDS), r.record(_FIELDS | {"frame": r.Field(r.RAW, "", None)})


def pose_term(kind: str, value: Value, literals: Literals, read: Callable[[Port, Value], Term]) -> Term:
    """`read` gives the term of one number. Raises InputError."""
    found = (_OFFSET if kind == "offset" else _POSE).read(value)
    if found["rpy"] and found["quat_xyzw"]:
        raise value.error("a pose takes rpy or quat_xyzw, not both")
    numbers = [] if found["xyz"] else [constant(0.0, "length")] * 3
    numbers += [read(port, each) for key, port in _ITEMS.items() for each in found[key] or ()]
    pose = Term("quaternion" if found["quat_xyzw"] else "pose", tuple(numbers))
    if (frame := found.get("frame")) is None:
        return pose
    name = read(Port("", "text"), frame)
    if name.operator == "constant":
        return Term("*", (constant(literals.frame(frame), "pose"), pose))
    return Term("*", (Term("frame", (name,), literals.frames), pose))
