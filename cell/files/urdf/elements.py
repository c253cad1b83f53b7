"""XML elements that know their file and line.

Read with expat, which takes undeclared prefixes such as `drake:` and `xacro:`, as robot descriptions have them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np

from cell.errors import InputError, Problem, shorten
from cell.files import limits
from cell.files.storage import bad_file, read_bytes
from cell.files.text import decode
from cell.model.pose import Array, Pose, make_pose, rotation_from_quaternion, rotation_from_rpy
from cell.model.robot import Source

_DECLARATION = re.compile(r"<\?xml\s.*?\?>", re.DOTALL)
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def problem(self, message: str) -> Problem:
        return Problem(str(self.path), self.line, message)

    def error(self, message: str) -> InputError:
        return InputError(self.problem(message))

    def source(self, name: str) -> Source:
        return Source(name, str(self.path), self.line)

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element | None":
        return next(iter(self.all(tag)), None)

    def one(self, tag: str) -> "Element":
        if not (found := self.first(tag)):
            raise self.error(f"<{self.tag}> needs a <{tag}>")
        return found

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def text(self, name: str, default: str | None = None) -> str:
        if (text := self.attributes.get(name, "").strip() or default) is None:
            raise self.error(f"<{self.tag}> needs the attribute '{name}'")
        return text

    def numbers(self, name: str, count: int, default: str | None = None, endless: bool = False) -> Array:
        """With `endless`, a number may be infinite."""
        text = self.text(name, default)
        try:
            numbers = np.array([float(word) for word in re.split(r",?\s+", text)]).reshape(count)
            if not np.isnan(numbers).any() and (endless or np.abs(numbers).max() < 1e12):
                return numbers
        except ValueError:
            pass
        hint = "; write decimal points, not commas" if re.search(r"\d,\d", text) else ""
        raise self.error(f"<{self.tag} {name}> needs {count} number(s), found '{shorten(text)}'{hint}")

    def number(self, name: str, default: str | None = None, endless: bool = False) -> float:
        return float(self.numbers(name, 1, default, endless)[0])

    def origin(self) -> Pose:
        if not (origin := self.first("origin")):
            return np.eye(4)
        if "quat_xyzw" not in origin.attributes:
            rotation = rotation_from_rpy(origin.numbers("rpy", 3, "0 0 0"))
        elif "rpy" in origin.attributes or not (quaternion := origin.numbers("quat_xyzw", 4)).any():
            raise origin.error("<origin> takes rpy, or a quat_xyzw that is not all zeros")
        else:
            rotation = rotation_from_quaternion(quaternion / np.linalg.norm(quaternion))
        return make_pose(origin.numbers("xyz", 3, "0 0 0"), rotation)


def parse(path: Path) -> Element:
    """The file's top element."""
    parser, stack, count = expat.ParserCreate(), [Element("", {}, path, 1)], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        element = Element(tag, attributes, path, parser.CurrentLineNumber)
        if len(stack) > limits.NESTING or (count := count + 1) > limits.VALUES:
            raise element.error(f"elements may nest {limits.NESTING} deep, and number {limits.VALUES:,}")
        stack[-1].children.append(element)
        stack.append(element)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    text = decode(read_bytes(path, limits.DESCRIPTION_BYTES)).rstrip("\0")
    # ROS's parser takes a declaration that does not come first, and "--" in a comment. Only their lines are kept.
    for loose in (_COMMENT, _DECLARATION):
        text = loose.sub(lambda found: "\n" * found[0].count("\n"), text)
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise bad_file(path, f"not valid XML: {error}", getattr(error, "lineno", 1)) from None
    return stack[0].children[0]
