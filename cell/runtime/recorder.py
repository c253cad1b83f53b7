"""A run as an MCAP file: node events and joint readings, as JSON with schemas."""

import json
import logging
import time
from pathlib import Path
from typing import Any

from mcap.writer import Writer

from cell.runtime.controller import Controller
from cell.runtime.events import Event

_NUMBERS = {"type": "array", "items": {"type": "number"}}
_TEXT = {"type": "string"}
_TOPICS = {
    "events": {"kind": _TEXT, "node": _TEXT, "text": _TEXT},
    "arms": {"arm": _TEXT, "joints": _NUMBERS, "wrench": _NUMBERS, "width": {"type": "number"}},
}

log = logging.getLogger("cell")


class Recorder:
    """It writes beside `path`, and moves the file there when closed. A full disk ends only the recording."""

    def __init__(self, path: Path, controller: Controller) -> None:
        self._path, self._controller = path, controller
        self._partial = path.with_name(f"{path.name}.partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = self._partial.open("wb")
        self._writer, self._began, self._failed = Writer(self._file), time.time_ns(), False
        self._writer.start(library="cellwright")
        self._writer.add_metadata("cellwright", {"format": "1", "tree": controller.program.tree.name})
        self._channels = {}
        for topic, properties in _TOPICS.items():
            schema = json.dumps({"type": "object", "properties": properties}).encode()
            self._channels[topic] = self._writer.register_channel(
                f"/{topic}", "json", self._writer.register_schema(f"cell.{topic}", "jsonschema", schema)
            )

    def __call__(self, event: Event) -> None:
        if event.kind != "tick":
            self._write(
                "events",
                {"kind": event.kind, "node": event.node.path if event.node else "", "text": event.text},
            )
            return
        devices = self._controller.devices
        for name, link in devices.arms.items():
            state = link.status.state
            wrench = [] if state.wrench is None else state.wrench.tolist()
            self._write(
                "arms",
                {
                    "arm": name,
                    "joints": state.joints.tolist(),
                    "wrench": wrench,
                    "width": devices.hands[name].state.width,
                },
            )

    def close(self) -> None:
        try:
            with self._file:
                self._writer.finish()
            if not self._failed:
                self._partial.replace(self._path)
        except OSError as error:
            self._give_up(error)

    def _write(self, topic: str, message: dict[str, Any]) -> None:
        stamp = self._began + round(self._controller.clock.now() * 1e9)
        try:
            if not self._failed:
                self._writer.add_message(self._channels[topic], stamp, json.dumps(message).encode(), stamp)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        if not self._failed:
            log.warning("the recording ends here, in %s: %s", self._partial, error.strerror)
        self._failed = True
