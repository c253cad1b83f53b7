"""Frames from a folder: each NAME-depth image, with NAME-color beside it if there is one, in order of name."""

from pathlib import Path

import numpy as np

from cell import Fault, InputError, unknown
from cell.files import BOOLS, DEPTH_SUFFIXES, bad_file, by_number, read_depth_counts, read_image, require_size
from cell.interfaces import CameraDriver, DeviceContext
from cell.model import Frame


class ReplayCamera(CameraDriver):
    def __init__(self, context: DeviceContext) -> None:
        cell_file, options = Path(context.config.file), context.options
        self._name, self._lens = context.name, context.config.cameras[context.name].intrinsics
        if wrong := sorted(options.keys() - {"folder", "loop"}):
            raise bad_file(cell_file, f"camera '{self._name}': {unknown('option', wrong[0], ['folder', 'loop'])}")
        if "folder" not in options or options.get("loop", "false").lower() not in BOOLS:
            raise bad_file(
                cell_file, f"camera '{self._name}': expected {{use: replay, folder: DIR, loop: true or false}}"
            )
        self._folder, self._loop = cell_file.parent / options["folder"], BOOLS[options.get("loop", "false").lower()]
        paths = [each for each in self._folder.glob("*depth*") if each.suffix.lower() in DEPTH_SUFFIXES]
        # PNG frames may have other forms of themselves beside them.
        paths = [each for each in paths if each.suffix.lower() == ".png"] or paths
        self._paths, self._next = sorted((each for each in paths if each.name[0] != "."), key=by_number), 0
        if not self._paths:
            raise bad_file(self._folder, "no frames to replay; expected depth images named like 001-depth.png")
        self._read(self._paths[0])

    def capture(self) -> Frame:
        if self._next >= len(self._paths) and not self._loop:
            raise Fault(f"camera '{self._name}' has replayed all {len(self._paths)} frames; `loop: true` starts again")
        path, self._next = self._paths[self._next % len(self._paths)], self._next + 1
        try:
            return self._read(path)
        except InputError as error:
            raise Fault(str(error)) from None

    def _read(self, path: Path) -> Frame:
        depth, beside = read_depth_counts(path, self._lens), path.with_name(path.name.replace("depth", "color"))
        colors = [beside.with_suffix(suffix) for suffix in (".png", ".PNG", ".jpg", ".jpeg", ".tif", ".tiff")]
        beside = next((each for each in colors if each.exists()), colors[0])
        color = read_image(beside) if beside.exists() else np.zeros(depth.shape, np.uint8)
        require_size(beside, color, self._lens)
        return Frame(depth, (color if color.ndim == 3 else np.dstack([color] * 3)).astype(np.uint8), self._lens)
