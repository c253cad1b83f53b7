"""What a cell remembers between runs: its trees' persistent variables, and which slots of its trays are full."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from pathlib import Path
from typing import Any

import filelock
import msgspec

from cell.errors import Fault
from cell.files.storage import SHIPPED, bad_file, state_folder, write_atomically
from cell.files.text import name_of

FORMAT = 1
_LOCK_SECONDS = 2.0  # another process holds it only for one write


class StoredVariable(msgspec.Struct):
    type: str
    value: Any


class StoredTray(msgspec.Struct):
    grid: list[int]
    full: list[int]


class State(msgspec.Struct):
    """`variables` are by the tree's `identity`, then by name."""

    format: int
    variables: dict[str, dict[str, StoredVariable]] = {}
    trays: dict[str, StoredTray] = {}


def identity(file: Path) -> str:
    """A shipped file goes by its name, which a new install leaves the same."""
    file = file.resolve()
    return file.stem if file.parent in (SHIPPED / "trees", SHIPPED / "configs" / "cells") else str(file)


class StateStore:
    """With no path it lasts only as long as this object."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._volatile = State(FORMAT)
        self._open: State | None = None

    @classmethod
    def of_cell(cls, cell_file: Path, simulated: bool) -> "StateStore":
        """A rehearsal must not change a real cell's counts, so each has its own."""
        digest = hashlib.sha256(identity(cell_file).encode(errors="surrogateescape")).hexdigest()[:16]
        return cls(state_folder() / "stored" / f"{name_of(cell_file)[:60]}-{digest}{'-simulated' * simulated}.json")

    def read(self) -> State:
        """From the disk each time, so that a reset by another process takes effect at once. Raises InputError."""
        if self._open is not None or self.path is None:
            return self._open or self._volatile
        try:
            written = json.loads(self.path.read_bytes())
            if isinstance(written, dict) and written.get("format", FORMAT) != FORMAT:
                raise ValueError(f"it has format {written['format']}, and this version reads {FORMAT}")
            return msgspec.convert(written, State)
        except (FileNotFoundError, NotADirectoryError):
            return State(FORMAT)
        except (OSError, ValueError, RecursionError, msgspec.ValidationError) as error:
            remedy = "repair it, or start afresh with `cell stored --reset-all`"
            raise bad_file(self.path, f"cannot read the cell's stored values ({error}); {remedy}") from None

    @contextmanager
    def changing(self) -> Iterator[State]:
        """All changes within the outermost use reach the disk together, or after an exception none does."""
        if self._open is not None:
            yield self._open
            return
        with self._locked(self.path) if self.path else nullcontext():
            state = self._open = deepcopy(self.read())
            before = _encoded(state)
            try:
                yield state
            finally:
                self._open = None
            if self.path is None:
                self._volatile = state
            elif (after := _encoded(state)) != before:
                write_atomically(self.path, after)

    def clear(self) -> None:
        """Also a file that cannot be read."""
        self._volatile = State(FORMAT)
        if self.path:
            with self._locked(self.path):
                self.path.unlink(missing_ok=True)

    @contextmanager
    def _locked(self, path: Path) -> Iterator[None]:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with filelock.FileLock(path.with_suffix(".lock"), timeout=_LOCK_SECONDS):
                yield
        except filelock.Timeout:
            raise Fault(f"another process keeps {path} locked") from None
        except OSError as error:
            raise Fault(f"cannot store values in {path.parent}: {error.strerror}; CELL_STATE_DIR moves it") from None


def _encoded(state: State) -> bytes:
    return json.dumps(msgspec.to_builtins(state), indent=1).encode()
