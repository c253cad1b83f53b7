"""A cell's state in words."""

import time
from collections.abc import Iterable

from cell.monitoring import Message, State

STOPPED = ("failure", "fault", "aborted")
_WORDS = {
    "starting": "Starting",
    "idle": "Standing by",
    "running": "Running",
    "paused": "Paused",
    "asking": "Waiting for an answer",
    "stopping": "Stopping",
    "success": "Finished",
    "failure": "Failed",
    "fault": "Stopped by a fault",
    "aborted": "Aborted",
}


def headline(state: State, linked: bool = True) -> tuple[str, str, str]:
    """The state's name, its title, and what the cell is doing or why it stopped."""
    status = state.one("status")
    if not (status and (linked or status["closed"])):
        return "lost", "No link", "the cell does not answer"
    name, faults = status["state"], newest_first(state["fault"].values())
    leaves = [each["doing"] for each in state["node"].values() if each["status"] == "running" and each["doing"]]
    detail = faults[0]["cause"] if name in STOPPED and faults else status["question"] or "; ".join(leaves)
    return name, _WORDS.get(name) or name, detail


def outcome(state: State, path: str) -> str:
    """A node's status, but `false` or `recovered` for a failure that was only that."""
    shown = state["node"].get(path, {})
    if shown.get("status") != "failure":
        return shown.get("status", "")
    if shown.get("condition"):
        faults = newest_first(state["fault"].values()) if state.one("status").get("state") == "failure" else []
        return "failure" if faults and f"{faults[0]['node']}/".startswith(f"{path}/") else "false"
    above = (each for key, each in state["node"].items() if path.startswith(f"{key}/"))
    return "recovered" if any(each["status"] == "success" for each in above) else "failure"


def newest_first(messages: Iterable[Message]) -> list[Message]:
    return sorted(messages, key=lambda each: -each["seq"])


def clock(message: Message, form: str = "%H:%M:%S") -> str:
    return time.strftime(form, time.localtime(message["wall"]))
