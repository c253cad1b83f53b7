"""Recording a run within a disk budget. It has a thread of its own, so a slow or full disk holds up nothing."""

import fcntl
import logging
import re
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import msgspec

from cell.files.storage import state_folder
from cell.model.config import Recordings
from cell.monitoring.hub import Hub
from cell.monitoring.mcap_file import McapFile
from cell.monitoring.topics import Message, State

_FLUSH_SECONDS, _RETRY_SECONDS = 0.8, 60.0
_BACKLOG = 50_000
_LARGEST_FILE = 16e6
_OURS = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z-(?P<session>[0-9a-f]{12})-(?P<number>\d+)\.mcap")

log = logging.getLogger("cell")


def recordings_in(folder: str) -> list[Path]:
    """Oldest first, and only those that a run named."""
    with suppress(OSError):
        found = [path for path in _folder(folder).iterdir() if _OURS.fullmatch(path.name)]
        return sorted(found, key=lambda path: (path.stat().st_mtime, path.name))
    return []


def last_session_in(folder: str) -> list[Path]:
    """In their order, the files of the controller that wrote last."""
    names = {path: found for path in recordings_in(folder) if (found := _OURS.fullmatch(path.name))}
    session = [found["session"] for found in names.values()][-1:]
    return sorted((e for e in names if names[e]["session"] in session), key=lambda each: int(names[each]["number"]))


def _folder(named: str) -> Path:
    return Path(named) if named else state_folder() / "recordings"


class Recorder:
    """To `path`, until that fills the budget. Or to a series of files, each of which begins with the whole state."""

    def __init__(self, hub: Hub, settings: Recordings, path: Path | None) -> None:
        self._hub, self._settings, self._path, self._began = hub, settings, path, time.time()
        self._budget = (settings.megabytes or Recordings().megabytes) * 1e6
        self._most = self._budget if path else min(_LARGEST_FILE, self._budget / 4)
        self._waiting: deque[tuple[Message, bytes]] = deque(maxlen=_BACKLOG)
        self._file: McapFile | None = None
        self._state = State()  # as of the last message written
        self._files, self._seq, self._not_before = 0, 0, 0.0
        self.path = self._next_path()  # of the file that takes the next message
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def take(self, message: Message, data: bytes) -> None:
        self._waiting.append((message, data))

    @property
    def recording(self) -> bool:
        return time.monotonic() >= self._not_before

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5.0)

    def _serve(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(_FLUSH_SECONDS)
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                if time.monotonic() >= self._not_before:
                    self._write(batch, closing)
            except OSError as error:
                self._give_up(error.strerror or str(error))

    def _write(self, batch: list[tuple[Message, bytes]], closing: bool) -> None:
        if batch and batch[0][0]["seq"] > self._seq + 1:  # the disk was full or slow
            self._seq, messages = self._hub.snapshot()
            self._state = State(messages)
            if not self._path:
                self._finish()
        if not (file := self._file or (batch and self._begin())):
            return
        for message, data in batch:
            if message["seq"] > self._seq:
                self._seq = message["seq"]
                self._state.apply(message)
                file.add(message, data)
        if closing or file.flush() >= self._most:
            self._finish()
            if self._path and not closing:
                self._give_up(f"it has reached the budget of {self._budget / 1e6:g} MB")

    def _next_path(self) -> Path:
        self._files += 1
        name = f"{time.strftime('%Y-%m-%dT%H%M%SZ', time.gmtime())}-{self._hub.session}-{self._files}.mcap"
        return (self._path or _folder(self._settings.folder) / name).absolute()

    def _begin(self) -> McapFile:
        if not self._path:
            self._make_room()
        self._file = file = McapFile(self.path, self._began)
        with suppress(OSError):
            fcntl.flock(file.file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # another cell may be making room in this folder
        latest = max((each["time"] for each in self._state), default=0.0)
        for message in self._state:
            file.add(message | {"time": latest}, msgspec.json.encode(message))
        return file

    def _make_room(self) -> None:
        room = self._budget - self._most
        for path in reversed(recordings_in(self._settings.folder)):
            with suppress(OSError), path.open("rb") as file:
                if (room := room - path.stat().st_size) < 0:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    path.unlink()

    def _finish(self) -> None:
        if file := self._file:
            self._file, self.path = None, self._next_path()
            file.finish()

    def _give_up(self, why: str) -> None:
        log.warning("the recording %s: %s", "ends here" if self._path else "pauses for a minute", why)
        self._not_before = float("inf") if self._path else time.monotonic() + _RETRY_SECONDS
        if file := self._file:
            self._file, self.path = None, self._next_path()
            with suppress(OSError):
                file.file.close()
