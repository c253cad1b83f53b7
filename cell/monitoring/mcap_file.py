"""One MCAP file that is whole after every flush, so that it opens however the process ends."""

import json
import struct
from pathlib import Path

import zstandard
from mcap.writer import MCAP0_MAGIC, IndexType, Writer

from cell.monitoring.topics import FORMAT, SAVED_STATE, SCHEMAS, Message

# A DataEnd record, a Footer that points to no summary, and the magic. The next flush writes over them.
_ENDING = struct.pack("<BQI", 0x0F, 4, 0) + struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + MCAP0_MAGIC
_CHANNEL_FOR_EACH_KEY = ("arm", "image")
_BYTES_BETWEEN_STATES = 2**23  # of messages, which a replay reads in a fraction of a second


class McapFile:
    def __init__(self, path: Path, began: float) -> None:
        """A message's log time is `began`, since 1970, plus its own `time`."""
        path.parent.mkdir(parents=True, exist_ok=True)
        self.path, self._began, self.file = path, began, path.open("wb")
        self._writer = Writer(self.file, chunk_size=2**31, index_types=IndexType.ALL)
        self._writer.start(library="cellwright")
        self._writer.add_metadata("cellwright", {"format": str(FORMAT)})
        self._schemas: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._state: dict[tuple[str, str], bytes] = {}
        self._unsaved = self._stamp = 0

    def add(self, message: Message, data: bytes) -> None:
        topic, stamp = message["topic"], round((self._began + message["time"]) * 1e9)
        name = f"/{topic}/{message['key']}" if topic in _CHANNEL_FOR_EACH_KEY else f"/{topic}"
        if topic not in self._schemas:
            title = "foxglove.CompressedImage" if topic == "image" else f"cellwright.{topic}"
            self._schemas[topic] = self._writer.register_schema(
                title, "jsonschema", json.dumps(SCHEMAS[topic]).encode()
            )
        if name not in self._channels:
            self._channels[name] = self._writer.register_channel(name, "json", self._schemas[topic])
        self._writer.add_message(self._channels[name], stamp, data, stamp, message["seq"] % 2**32)
        self._unsaved, self._stamp = self._unsaved + len(data), stamp
        if message.get("gone"):
            self._state.pop((topic, message["key"]), None)
        elif topic != "mesh":  # they are large, and never change
            self._state[topic, message["key"]] = data

    def flush(self) -> int:
        """Returns its size."""
        self._writer.flush()
        if self._unsaved >= _BYTES_BETWEEN_STATES:
            self._save_state()
        self.file.write(_ENDING)
        self.file.flush()
        return self.file.seek(-len(_ENDING), 1)

    def _save_state(self) -> None:
        """A replay can begin at any of these, so a long file opens as fast as a short one."""
        packed = zstandard.ZstdCompressor(write_checksum=True).compress(b"\n".join(self._state.values()))
        self._writer.add_attachment(self._stamp, self._stamp, SAVED_STATE, "application/zstd", packed)
        self._writer.flush()
        self._unsaved = 0

    def finish(self) -> None:
        with self.file:
            self._writer.finish()
