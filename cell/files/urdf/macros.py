"""Expanding xacro, so that every element still knows the file and line that it came from."""

import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.dom import minidom

from cell.errors import InputError
from cell.files.urdf.elements import Element, parse
from cell.files.urdf.packages import find_file, find_package, not_found

_lock = threading.Lock()  # the library keeps its state in globals
_WRITTEN = "written"


def has_macros(robot: Element) -> bool:
    return robot.path.suffix.lower() == ".xacro" or any(
        each.tag.startswith("xacro:") or any("${" in text or "$(arg" in text for text in each.attributes.values())
        for each in robot.descendants()
    )


def expand(robot: Element, arguments: Mapping[str, str]) -> Element:
    import xacro

    used: set[str] = set()
    with _lock, _without_ros(robot.path, used):
        xacro.init_stacks(str(robot.path.absolute()))
        document = _document(robot, used)
        try:
            xacro.process_doc(document, mappings=dict(arguments), verbosity=0)
        except InputError:
            raise
        except Exception as error:  # an expression may raise anything
            raise (_culprit(error) or robot).error(_explained(error)) from None
    if unused := sorted(arguments.keys() - used):
        takes = ", ".join(sorted(used)) or "none"
        raise robot.error(f"no xacro argument is named '{unused[0]}'; this file takes {takes}")
    return _element(document.documentElement, robot)


@contextmanager
def _without_ros(top: Path, used: set[str]) -> Iterator[None]:
    """The library asks ROS for packages, and its parser drops the lines."""
    import xacro
    from xacro import substitution_args as substitution

    def find(package: str) -> str:
        # A package that only a simulator's settings name need not be there.
        found = find_package(package, Path(xacro.filestack[-1])) or find_package(package, top)
        return str(found) if found else f"package://{package}"

    def argument(name: str, args: dict[str, str]) -> str:
        used.add(name)
        return saved[2](name, args)

    def included(_: None, filename: str) -> minidom.Document:
        name = filename[max(filename.find("package://"), 0) :]
        path = find_file(name, top)
        if not path or (name != filename and str(path) in xacro.filestack):  # a namesake in a missing package
            xacro.filestack.pop()
            raise xacro.XacroException(not_found("the included file", name), exc=FileNotFoundError())
        xacro.filestack[-1] = str(path)
        return _document(parse(path), used)

    saved = xacro.parse, substitution._eval_find, substitution._eval_arg
    xacro.parse, substitution._eval_find, substitution._eval_arg = included, find, argument
    substitution._eval_dict["find"] = find
    try:
        yield
    finally:
        xacro.parse, substitution._eval_find, substitution._eval_arg = saved
        substitution._eval_dict["find"] = saved[1]


class _Heredity:
    """A macro's body is cloned for each call."""

    def handle(self, _: int, key: str, written: Element, __: Any, clone: Any) -> None:
        clone.setUserData(key, written, self)


def _document(root: Element, arguments: set[str]) -> minidom.Document:
    document = minidom.Document()
    arguments |= {each.attributes.get("name", "") for each in root.descendants() if each.tag == "xacro:arg"}

    def node_of(element: Element) -> minidom.Element:
        node = document.createElement(element.tag)
        node.setUserData(_WRITTEN, element, _Heredity())
        for name, text in element.attributes.items():
            node.setAttribute(name, text)
        for child in element.children:
            node.appendChild(node_of(child))
        return node

    document.appendChild(node_of(root))
    return document


def _element(node: Any, parent: Element) -> Element:
    written = node.getUserData(_WRITTEN) or parent
    element = Element(node.tagName, dict(node.attributes.items()), written.path, written.line)
    element.children = [_element(each, element) for each in node.childNodes if each.nodeType == each.ELEMENT_NODE]
    return element


def _culprit(error: Exception) -> Element | None:
    """The innermost element that the library was working on."""
    nodes = [frame.f_locals.get("node") for frame, _ in traceback.walk_tb(error.__traceback__)]
    written = [node.getUserData(_WRITTEN) for node in nodes if isinstance(node, minidom.Element)]
    return next(filter(None, reversed(written)), None)


def _explained(error: Exception) -> str:
    text = " ".join(str(error).split()) or type(error).__name__
    if isinstance(error, RecursionError) or "maximum recursion" in text:
        return "xacro: a macro or an include calls itself without end"
    if "Undefined substitution argument" in text:
        return f"xacro: {text}; give it under `xacro_args:` in the cell file, or with --arg NAME=VALUE to `cell new`"
    if "package://" in text and "ROS_PACKAGE_PATH" not in text:
        return f"xacro: {not_found('the file', text[text.index('package://') :].split()[0].strip(chr(39)))}"
    return f"xacro: {text}"
