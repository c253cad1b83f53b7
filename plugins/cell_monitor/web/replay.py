"""What the page is told of a recording: one that `cell replay` opened, or one fetched from a cell for a link."""

import base64
import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cell import Fault, InputError
from cell.files import legible
from cell.monitoring import State
from cell_monitor.recording import Recording
from cell_monitor.remote import Remote
from cell_monitor.summary import summarize

_FORCE_SECONDS = 20.0
_ANSWER_SECONDS = 15.0
_CLOCK_SLACK = 5.0


class Replay(NamedTuple):
    """`opening` has the `time` at which the page opens, and for a stop its `seq`."""

    recording: Recording
    name: str
    opening: dict[str, Any]

    @classmethod
    def of(cls, recording: Recording) -> "Replay":
        return cls(recording, recording.path.name, (recording.stops() or [{"time": recording.start}])[-1])

    @classmethod
    def fetched(cls, remote: Remote, alarm: str, serial: str) -> "Replay":
        """It opens at that alarm, or where that product was rejected."""
        request = {"command": "recording", "alarm": alarm, "serial": serial}
        try:
            with tempfile.NamedTemporaryFile(suffix=".mcap") as file:
                while True:
                    if (piece := remote.ask(request | {"offset": file.tell()}, _ANSWER_SECONDS))["error"]:
                        raise InputError(piece["error"])
                    if not file.write(base64.b64decode(piece["data"])) or file.tell() >= piece["size"]:
                        break
                file.flush()
                recording = Recording(Path(file.name))  # which keeps it open
        except OSError as error:
            raise Fault(f"the recording cannot be fetched: {error.strerror}; TMPDIR names the folder") from None
        if recording.began > piece["wall"] + _CLOCK_SLACK:
            raise InputError("a later run has written over its recording")
        stops = (e for e in recording.stops() if (e.get("alarm") == alarm if alarm else e.get("serial") == serial))
        return cls(recording, piece["name"], next(stops, {"time": min(piece["time"], recording.end)}))

    def overview(self) -> dict[str, Any]:
        recording = self.recording
        times = {"start": recording.start, "end": recording.end, "opening": self.opening}
        return {"name": legible(self.name), "stops": recording.stops(), "stop_count": recording.stop_count} | times

    def at(self, query: Mapping[str, str]) -> dict[str, Any]:
        recording, time = self.recording, float(query["time"])
        since = float(query["since"]) if "since" in query else None
        seq, since_seq = (float(query.get(name, "inf")) for name in ("seq", "since_seq"))
        arms = recording.history("arm", time - _FORCE_SECONDS, time)
        forces = {arm: [[e["time"], math.hypot(*e["wrench"][:3])] for e in found] for arm, found in arms.items()}
        summary = summarize(State(recording.changes(time, seq=seq, without=("mesh", "image"))))
        return {"messages": recording.changes(time, since, seq, since_seq), "forces": forces, "summary": summary}
