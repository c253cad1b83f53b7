"""What a cell's messages amount to. The page, the terminal, the replay and the report all say what this does."""

import time
from collections.abc import Iterable
from typing import Any

from cell.interfaces import Alarm
from cell.monitoring import Message, State

STOPPED = ("failure", "fault", "aborted")
_BUSY = ("starting", "running", "paused", "held", "asking", "stopping")
_WORDS = {  # a state's title, and its tone where no alarm stands
    "starting": ("Starting", "working"),
    "idle": ("Standing by", "ready"),
    "running": ("Running", "working"),
    "paused": ("Paused", "paused"),
    "held": ("Held", "waiting"),
    "asking": ("Waiting for an answer", "waiting"),
    "stopping": ("Stopping", "paused"),
    "success": ("Finished", "done"),
    "failure": ("Failed", "stopped"),
    "fault": ("Stopped by a fault", "stopped"),
    "aborted": ("Aborted", "stopped"),
    "closed": ("Shut down", "down"),
    "lost": ("No link", "down"),
}
_OF_AN_ALARM = ("code", "title", "remedy", "held", "place", "point", "acknowledged_by")


def headline(state: State, linked: bool = True) -> tuple[str, str, str]:
    """The state's name, its title, and what the cell is doing or why it stopped."""
    status, alarm = state.one("status"), standing_alarm(state)
    if not (status and (linked or status["closed"])):
        return "lost", _WORDS["lost"][0], "the cell does not answer"
    if (name := status["state"]) in ("idle", *_BUSY) and status["closed"]:
        return "closed", _WORDS["closed"][0], "the controller has exited"
    title = _WORDS.get(name, (name,))[0]
    if alarm.get("held") and name != "stopping":
        asks_only = alarm["code"] == Alarm.QUESTION
        return name, _WORDS["asking"][0] if asks_only else alarm["title"], status["question"] or alarm["cause"]
    leaves = [each["doing"] for each in state["node"].values() if each["status"] == "running" and each["doing"]]
    return name, title, last_stop(state).get("cause") or alarm.get("cause") or status["question"] or "; ".join(leaves)


def summarize(state: State, linked: bool = True) -> dict[str, Any]:
    """`can` has the commands that make sense now."""
    (name, title, detail), status = headline(state, linked), state.one("status")
    up = name != "lost" and not status["closed"]
    alarm = standing_alarm(state) if name not in ("lost", "closed", "stopping") else {}
    queue_waits = up and name not in _BUSY and state.one("queue").get("held", False)
    tone = _tone(state, name, alarm, queue_waits)
    asking = up and name != "stopping" and bool(status["question"])
    paused, steerable = up and status.get("paused", name == "paused"), name in _BUSY and name != "stopping"
    can = {"pause": steerable and not paused, "resume": paused, "step": name == "paused", "abort": steerable}
    can |= {"speed": True, "confirm": asking}
    can |= {"acknowledge": bool(alarm) and not asking and "acknowledged_by" not in alarm, "proceed": queue_waits}
    return {
        "state": name,
        "title": title,
        "detail": detail,
        "tone": tone,
        "up": up,
        "busy": up and name in _BUSY,
        "needs_you": queue_waits or tone in ("waiting", "stopped") or name in ("paused", "lost"),
        "advice": _advice(name, alarm, queue_waits) + " The cell is also paused." * (paused and name != "paused"),
        "alarm": {key: alarm[key] for key in _OF_AN_ALARM if key in alarm} | {"id": alarm["key"]} if alarm else None,
        "node": last_stop(state).get("node", ""),
        "outcomes": outcomes(state),
        "counts": counts(state),
        "cycles": cycles_of_job(state),
        "can": [command for command, allowed in can.items() if allowed and up],
    }


def _tone(state: State, name: str, alarm: Message, queue_waits: bool) -> str:
    if alarm:
        return "waiting" if alarm["held"] else "stopped"
    if queue_waits:
        return "waiting"
    if state.one("queue") and state.one("status").get("closed"):  # a cell on standby is meant to stay up
        return "down"
    tone = _WORDS.get(name, ("", "ready"))[1]
    # With no alarm standing, the stop has been acknowledged. An older cell, which names no job, has no alarms.
    return "ready" if tone == "stopped" and state.one("job") else tone


def _advice(name: str, alarm: Message, queue_waits: bool) -> str:
    if name == "lost":
        return "It may still be moving."
    if alarm:
        return alarm["remedy"]
    if queue_waits:
        return "The queue waits until you start its next job."
    return "The job goes on when you resume it." if name == "paused" else ""


def standing_alarm(state: State) -> Message:
    return next((each for each in newest_first(state["alarm"].values()) if each["active"]), {})


def last_stop(state: State) -> Message:
    """The fault that the cell now stands still for, if any."""
    faults = newest_first(state["fault"].values()) if state.one("status").get("state") in STOPPED else []
    return faults[0] if faults else {}


def cycles_of_job(state: State) -> dict[str, Any]:
    """An older cell counts only all jobs together."""
    cycles = state.one("cycles")
    found = cycles.get("job", cycles)
    return {"cycles": 0, "succeeded": 0, "recent": [], "failures": []} | {
        key: found[key] for key in ("cycles", "succeeded", "planning_seconds", "recent", "failures") if key in found
    }


def counts(state: State) -> str:
    """Of this job's products, or if it records none of its cycles."""
    if made := state.one("products"):
        return f"{made['good']} good, {made['bad']} rejected" + f", of {made['target']}" * bool(made["target"])
    cycles = cycles_of_job(state)
    return "{succeeded} of {cycles} cycles succeeded".format(**cycles) if cycles["cycles"] else ""


def outcomes(state: State) -> dict[str, str]:
    """By path, each node's status, but `false` or `recovered` for a failure that was only that."""
    nodes, stop = state["node"], last_stop(state)
    culprit = f"{stop['node']}/" if stop.get("status") == "failure" else ""

    def refined(path: str, node: Message) -> str:
        if node["status"] != "failure" or culprit.startswith(f"{path}/"):
            return node["status"]
        if node.get("condition"):
            return "false"
        while path := path.rpartition("/")[0]:
            if nodes.get(path, {}).get("status") == "success":
                return "recovered"
        return "failure"

    return {path: refined(path, node) for path, node in nodes.items()}


def newest_first(messages: Iterable[Message]) -> list[Message]:
    return sorted(messages, key=lambda each: -each["seq"])


def clock(message: Message, form: str = "%H:%M:%S") -> str:
    return time.strftime(form, time.localtime(message["wall"]))
