"""Where files live, and how they are read and written safely."""

import hashlib
import io
import os
import stat
import tempfile
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import platformdirs

from cell.errors import InputError, Problem
from cell.model import Array

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries trees/ and configs/ inside the package; a checkout has them beside it.
SHIPPED = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent


def shipped(folder: str) -> dict[str, Path]:
    """The shipped files of one kind, by name."""
    kinds = (".yaml", ".stl", ".urdf")
    return {
        path.stem: path
        for path in sorted((SHIPPED / folder).iterdir())
        if path.suffix in kinds and "." not in path.stem
    }


def cache_folder() -> Path:
    return Path(os.environ.get("CELL_CACHE_DIR") or platformdirs.user_cache_dir("cellwright"))


def state_folder() -> Path:
    return Path(os.environ.get("CELL_STATE_DIR") or platformdirs.user_state_dir("cellwright"))


def bad_file(path: Path, message: str, line: int = 0) -> InputError:
    return InputError(Problem(str(path), line, message))


def read_bytes(path: Path, limit: int) -> bytes:
    with open_regular(path) as file:
        if (size := os.fstat(file.fileno()).st_size) > limit:
            raise bad_file(path, f"the file is too large: {size / 2**20:.1f} MB, and the limit is {limit >> 20} MB")
        try:
            data = file.read()
        except OSError as error:
            raise bad_file(path, f"cannot be read: {error.strerror}") from None
    if not data or data.isspace():
        raise bad_file(path, "the file is empty", 1)
    return data


def open_regular(path: Path) -> BinaryIO:
    """A pipe or a device is refused unopened, as opening it could block."""
    try:
        if not stat.S_ISREG((info := path.stat()).st_mode):
            raise bad_file(path, "this is a folder or a device, not a file")
        if not info.st_size:
            raise bad_file(path, "the file is empty", 1)
        return path.open("rb")
    except FileNotFoundError:
        raise bad_file(path, "no such file") from None
    except (OSError, ValueError) as error:
        raise bad_file(path, f"cannot be read: {getattr(error, 'strerror', error)}") from None


def write_atomically(path: Path, data: bytes, mode: int = 0o644) -> None:
    """After a crash or power cut, `path` holds either its old content or all of `data`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, temporary = tempfile.mkstemp(dir=path.parent, prefix=".partial-")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        Path(temporary).chmod(mode)
        Path(temporary).replace(path)
    finally:
        Path(temporary).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def is_writable(path: Path) -> bool:
    try:
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        return not path.is_dir() and folder.is_dir() and os.access(folder, os.W_OK)
    except OSError:
        return False


def check_writable(path: Path) -> None:
    """Refuse an output file now, rather than lose a run's result at its end."""
    if not is_writable(path):
        raise bad_file(path, "cannot be written; name a file in a folder that you may write to")


def cached_arrays(kind: str, key: Iterable[object], build: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """`build()`, kept on disk under the content of `key`. A lost cache only costs time."""
    digest = hashlib.sha256()
    for item in key:
        digest.update(item if isinstance(item, bytes) else repr(item).encode())
    path = cache_folder() / kind / f"{digest.hexdigest()[:32]}.npz"
    with suppress(Exception):  # what zipfile raises depends on which byte is damaged
        return _read_arrays(path.read_bytes())
    arrays = build()
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    with suppress(OSError):
        write_atomically(path, buffer.getvalue())
    return arrays


def _read_arrays(data: bytes) -> dict[str, Array]:
    """np.load stops short of a member's checksum if its shape is damaged, and skips members if the directory is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if len(names) != int.from_bytes(data[-12:-10], "little"):  # the count in the archive's last record
            raise zipfile.BadZipFile
        return {name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name))) for name in names}
