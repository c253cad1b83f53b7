"""The controller's modes, as what the operator should do."""

from cell import Fault, ProtectiveStop, SafeguardStop

PLAYING, STOPPED = 2, 1
_RUNNING = 7
_SAFETY = {
    3: "a protective stop; find and clear its cause (C207 is the watchdog: this computer or the link stalled), "
    "then run `cell recover {arm}` or unlock it on the pendant",
    4: "recovery mode; move the joints back within their safety limits on the pendant",
    5: "a safeguard stop; close the guard, and start the run again",
    6: "an emergency stop; release the button, then power the arm and release its brakes on the pendant",
    8: "a safety violation; read the pendant's log, and restart the robot",
    9: "a safety fault; read the pendant's log, and restart the robot",
}
_SAFETY[7] = _SAFETY[6]


def fault_for(text: str) -> Fault:
    """Of the kind that a `trouble` is. Only its words come from the worker."""
    if text.startswith("the robot is in a safeguard stop"):
        return SafeguardStop(text)
    return ProtectiveStop(text) if text.startswith("the robot is in a protective stop") else Fault(text)


def trouble(arm: str, safety_mode: int, robot_mode: int) -> str:
    """Why the robot cannot move, if it cannot."""
    if safety_mode not in (1, 2):
        what = _SAFETY.get(safety_mode, f"safety mode {safety_mode}; see the pendant")
        return f"the robot is in {what.replace('{arm}', arm)}"
    return "" if robot_mode == _RUNNING else "the arm is not powered, or its brakes are on; start it on the pendant"
