"""Finding the files that a robot description names, with no ROS."""

import importlib.util
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

_PACKAGED = re.compile(r"(?:package|model)://+([^/]+)/?(.*)|\$\(find(?:-pkg-share)? +([^)]+)\)/?(.*)")
_WORKSPACE_DEPTH = 5  # of a description below the folder that holds all its packages


def find_file(name: str, named_in: Path) -> Path | None:
    """`name` is a path, or a file://, package:// or model:// address."""
    folder = named_in.resolve().parent
    spellings = [name, name.replace("\\", "/"), unquote(name.replace("\\", "/")), unicodedata.normalize("NFD", name)]
    with suppress(OSError, ValueError):
        for spelling in dict.fromkeys(spellings):
            for root, rest in _places(spelling, folder):
                if found := _in_any_case(root, rest):
                    return found
    return None


def not_found(what: str, name: str) -> str:
    advice = "put that package beside this one, or its folder on ROS_PACKAGE_PATH"
    return f"cannot find {what} '{name}'" + (f"; {advice}" if _PACKAGED.search(name) else "")


def find_package(name: str, named_in: Path) -> Path | None:
    return next(_packages(name, named_in.resolve().parent), None)


def package_root(path: Path) -> Path:
    """The package that holds a description: by its manifest, or else the folder above the usual `urdf`."""
    folders = _above(path.resolve().parent)
    usual = folders[0].parent if folders[0].name in ("urdf", "xacro", "robots") else folders[0]
    return next((folder for folder in folders if _declared_name(folder)), usual)


def _places(name: str, folder: Path) -> Iterator[tuple[Path, str]]:
    name = name.removeprefix("file://")
    if not (packaged := _PACKAGED.fullmatch(name)):
        # Exporters write paths from the package's root too.
        yield from ((each, name) for each in _above(folder)[:2])
        return
    package, rest = packaged[1] or packaged[3], packaged[2] or packaged[4] or ""
    yield from ((root, rest) for root in _packages(package, folder))
    # A download often renames the package's folder, and some exporters name no package at all.
    yield from ((each, rest) for each in _above(folder)[:3] if not _declared_name(each))
    yield folder, f"{package}/{rest}".rstrip("/")


def _packages(name: str, folder: Path) -> Iterator[Path]:
    yield from (each for each in _above(folder) if _declared_name(each) == name)
    yield from (each / name for each in (folder, *folder.parents) if (each / name).is_dir())
    prefixes = [Path(each, "share") for each in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if each]
    listed = [Path(each) for each in os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep) if each]
    if name.isidentifier():
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name)
            yield from map(Path, (spec and spec.submodule_search_locations) or [])
    for root in (*listed, *prefixes):
        yield from (each for each in (root, root / name) if each.is_dir() and name in (each.name, _declared_name(each)))
    # The nearest folders that may be a workspace; not the file system's root, whose folders are no one's packages.
    for root in (*listed, *(each for each in _above(folder) if len(each.parts) > 2)):
        for pattern in ("*/package.xml", "*/*/package.xml"):
            yield from (each.parent for each in sorted(root.glob(pattern)) if _declared_name(each.parent) == name)


def _above(folder: Path) -> list[Path]:
    return [folder, *folder.parents][:_WORKSPACE_DEPTH]


def _declared_name(folder: Path) -> str:
    with suppress(OSError):
        manifest = folder / "package.xml"
        if manifest.is_file() and (found := re.search(rb"<name>\s*([\w.-]+)\s*</name>", manifest.read_bytes())):
            return found[1].decode()
    return ""


def _in_any_case(root: Path, rest: str) -> Path | None:
    """Descriptions made on Windows say `.stl` for `.STL`."""
    if (path := root / rest).is_file():
        return path
    for part in Path(rest).parts:
        if not (root / part).exists() and root.is_dir():
            alike = [each.name for each in root.iterdir() if each.name.lower() == part.lower()]
            part = alike[0] if len(alike) == 1 else part
        root /= part
    return root if root.is_file() else None
