"""Writing the YAML that people read: quantities with units, and one entry into a file that they keep."""

import json
import os
import re
from pathlib import Path

import numpy as np

from cell.errors import InputError, Problem
from cell.files import document, limits
from cell.files.document import Value
from cell.files.legacy_names import respelled
from cell.files.storage import bad_file, check_writable, read_bytes, write_atomically
from cell.files.text import UNDECODABLE, decode, encoding_of
from cell.model import Array, Pose


def quoted(text: str) -> str:
    plain = re.fullmatch(r"[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def path_text(path: Path, written_in: Path) -> str:
    return quoted(respelled(Path(os.path.relpath(path.absolute(), written_in.absolute().parent))))


def millimetres(length: float) -> str:
    return _number(length * 1000, 3, " mm")


def vector_text(numbers: Array) -> str:
    return f"[{', '.join(_number(each, 5) for each in numbers)}]"


def pose_text(pose: Pose) -> str:
    across = np.hypot(pose[0, 0], pose[1, 0])
    yaw = np.arctan2(pose[1, 0], pose[0, 0]) if across > 1e-6 else 0.0
    # Taken from what the yaw leaves, the roll is right even where the pitch is a quarter turn.
    row = np.cos(yaw) * pose[1, :3] - np.sin(yaw) * pose[0, :3]
    rpy = np.degrees([np.arctan2(-row[2], row[1]), np.arctan2(-pose[2, 0], across), yaw])
    angles = ", ".join(_number(each, 3, " deg") for each in rpy)
    return f"{{xyz: [{', '.join(map(millimetres, pose[:3, 3]))}], rpy: [{angles}]}}"


def _number(value: float, places: int, unit: str = "") -> str:
    text = f"{value:.{places}f}".rstrip("0").rstrip(".")
    return "0" if text in ("0", "-0") else text + unit


def check_new(path: Path, force: bool) -> None:
    check_writable(path)
    if path.exists() and not force:
        raise bad_file(path, "this file exists; choose another name, or add --force to replace it")


def put_entry(path: Path, section: str, name: str, entry: str, force: bool, rehearse: bool = False) -> None:
    """Add `name: entry` under a top key, and leave every other line as it is. `rehearse` only checks."""
    check_writable(path)
    data = read_bytes(path, limits.TEXT_BYTES) if path.exists() else b"format: 1\n"
    text, line = decode(data).rstrip("\n") + "\n", f"{quoted(name)}: {entry}"
    before = _parsed(text, path).plain()
    if not isinstance(before, dict) or not isinstance(entries := before.get(section) or {}, dict):
        raise bad_file(path, f"expected a mapping under '{section}'")
    if name in entries and not force:
        raise bad_file(path, f"'{name}' is already under '{section}'; choose another name, or add --force")
    wanted = before | {section: entries | _parsed(line, path).plain()}
    try:
        changed = _with_line(text, _parsed(text, path), section, name, line)
        safe = UNDECODABLE not in text and _parsed(changed, path).plain() == wanted
    except InputError:
        safe = False
    if not safe:
        how = f"save it as UTF-8, with each entry under '{section}:' on lines of its own"
        raise bad_file(path, f"cannot add '{name}' without rewriting the file; {how}")
    if not rehearse:
        rewrite_text(path, changed)


def read_text(path: Path) -> str:
    """Of a file that is to be changed and written back, so nothing in it may be lost."""
    if UNDECODABLE in (text := decode(read_bytes(path, limits.TEXT_BYTES))):
        raise bad_file(path, "cannot be changed without losing characters; save it as UTF-8")
    return text


def rewrite_text(path: Path, text: str) -> None:
    """A file that exists keeps its encoding, its line ends and its permissions."""
    data, mode = (path.read_bytes(), path.stat().st_mode & 0o777) if path.exists() else (b"format: 1\n", 0o644)
    text = text.replace("\n", "\r\n") if b"\r" in data else text
    write_atomically(path.resolve(), text.encode(encoding_of(data)), mode)


def _with_line(text: str, root: Value, section: str, name: str, line: str) -> str:
    if section not in (sections := root.key_lines or {}):
        return f"{text}{section}:\n  {line}\n"
    lines, keys = text.split("\n"), root.data[section].key_lines or {}

    def indent(index: int) -> int:
        return len(lines[index]) - len(lines[index].lstrip())

    def end_of(start: int) -> int:
        end = start + 1
        for index in range(start + 1, len(lines)):
            if lines[index].strip() and not lines[index].lstrip().startswith("#"):
                if indent(index) <= indent(start):
                    break
                end = index + 1
        return end

    start = keys[name] - 1 if name in keys else end_of(sections[section] - 1)
    margin = indent(min(keys.values()) - 1) if keys else 2
    lines[start : end_of(start) if name in keys else start] = [" " * margin + line]
    return "\n".join(lines)


def _parsed(text: str, path: Path) -> Value:
    problems: list[Problem] = []
    root = document.parse_document(text, str(path), problems)
    if problems:
        raise InputError(*problems)
    return root
