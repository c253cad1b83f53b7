"""The syntaxes in which tools write a camera's calibration, each as the values that YAML gives."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from cell.errors import InputError, Problem
from cell.files import document, limits
from cell.files.document import Value
from cell.files.readers import raise_any
from cell.files.storage import bad_file, read_bytes
from cell.files.text import decode, unfenced
from cell.files.units import NUMBER
from cell.files.xml_tree import parse_xml


def load_camera_file(path: Path) -> Value:
    """JSON, YAML, OpenCV's XML, NumPy's .npz, ROS's INI, the RealSense Viewer's CSV, or a bare matrix."""
    data, file = read_bytes(path, limits.TEXT_BYTES), str(path)
    if data.startswith((b"PK\x03\x04", b"\x93NUMPY")):
        return _value(_arrays(path, data), file)
    text = unfenced(decode(data))
    if text.lstrip().startswith("<"):
        try:
            return _value(_elements(parse_xml(data), 0), file)
        except ValueError as error:
            raise bad_file(path, str(error)) from None
    plain = re.sub(r"(?m)^\s*#.*", "", text)
    if re.search(r"(?m)^\[image\]\s*$", plain):
        return _value(_sections(plain), file)
    if re.search(r"(?m)^PPx:?[,;]", plain):
        return _value(dict(re.findall(r"(?m)^([A-Za-z][^,;:\n]*):?[,;] *([^;\n]*[^;,\s])", plain)), file)
    if re.fullmatch(rf"[-+]?{NUMBER}(?: [-+]?{NUMBER}){{8}}", " ".join(words := re.findall(r"[^\s,;\[\]]+", plain))):
        return _value({"camera_matrix": words}, file)
    try:
        return _documents(text.expandtabs(1), file)
    except InputError:
        if re.search(r"(?m)^ *\t", text) and "{" not in text:
            _documents(text, file)  # for the message that names the tab
        raise


def _documents(text: str, file: str) -> Value:
    """`rostopic echo` writes one for each message."""
    text = re.sub(r"(?m)^\s*?%YAML.*|!!opencv-[\w-]+", lambda found: "\n" * found[0].count("\n"), text)
    if text.lstrip().startswith(("{", "//")):  # OpenCV's JSON may have comments
        text = re.sub(r"(?m)^ *//.*| //[^\"\n]*$", "", text)
    problems: list[Problem] = []
    found, lines = dict[str, Value](), 0
    for each in re.split(r"(?m)^--- *$", text):
        if re.search(r"(?m)^ *[^#\s]", each):
            found[each] = found.get(each) or document.parse_document("\n" * lines + each, file, problems)
        lines += each.count("\n")
    raise_any(problems)
    values = list(found.values()) or [document.parse_document(text, file, problems)]
    return values[0] if len(values) == 1 else Value(values, file, 1)


def _value(data: Any, file: str) -> Value:
    if isinstance(data, dict):
        return Value({key: _value(each, file) for key, each in data.items()}, file)
    return Value([_value(each, file) for each in data] if isinstance(data, list) else str(data), file)


def _elements(element: Element, depth: int) -> Any:
    if depth > limits.NESTING:
        raise ValueError(f"nested too deeply; the limit is {limits.NESTING} levels")
    children = [(each.tag, _elements(each, depth + 1)) for each in element]
    if children and all(tag == "_" for tag, _ in children):
        return [each for _, each in children]
    if len(dict(children)) < len(children):
        raise ValueError(f"<{element.tag}> holds the same element twice; remove one")
    words = (element.text or "").replace('"', "").split()
    return dict(children) or (words[0] if len(words) == 1 else words)


def _sections(text: str) -> dict[str, Any]:
    """Each name stands on a line, and its numbers on those after it. The size serves every camera."""
    found: dict[str, Any] = {}
    section, numbers = found, list[str]()
    for line in filter(None, map(str.strip, text.split("\n"))):
        if line[0] == "[":
            section = found if line == "[image]" else found.setdefault(line.strip("[]"), {})
        elif line[0].isalpha():
            section[line] = numbers = []
        else:
            numbers += line.split()
    return found


def _arrays(path: Path, data: bytes) -> dict[str, Any]:
    try:
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return {"camera_matrix": stored.tolist()}
        if sum(each.file_size for each in stored.zip.infolist()) > limits.TEXT_BYTES:
            raise ValueError(f"the limit is {limits.TEXT_BYTES >> 20} MB unpacked")
        return {name: stored[name].tolist() for name in stored.files}
    except Exception as error:  # a damaged file can trip a parser anywhere
        raise bad_file(path, f"not a NumPy file of plain numbers; it is damaged or another format ({error})") from None
