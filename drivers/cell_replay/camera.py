"""Frames from a folder: each NAME-depth.png, with NAME-color.png beside it if there is one, in order of name."""

from pathlib import Path

import numpy as np

from cell.errors import Fault, InputError, unknown
from cell.files.camera import by_number, read_depth, read_image, require_size
from cell.files.readers import BOOLS
from cell.files.storage import bad_file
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
        self._paths, self._next = sorted(self._folder.glob("*depth*.png"), key=by_number), 0
        if not self._paths:
            raise bad_file(self._folder, "no frames to replay; expected 16-bit PNG files named like 001-depth.png")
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
        depth, beside = read_depth(path, self._lens), path.with_name(path.name.replace("depth", "color"))
        color = read_image(beside) if beside.exists() else np.zeros(depth.shape, np.uint8)
        require_size(beside, color, self._lens)
        return Frame(depth, (color if color.ndim == 3 else np.dstack([color] * 3)).astype(np.uint8), self._lens)
