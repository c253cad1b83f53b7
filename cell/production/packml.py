"""PackML's states with their standard numbers, which commands each takes, and why one is refused."""

from enum import IntEnum

from cell.interfaces.line import PackMlCommand as Command


class State(IntEnum):
    """Clearing, Resetting, Unholding, Unsuspending and Completing take no time here, and are never shown."""

    STOPPED = 2
    STARTING = 3
    IDLE = 4
    SUSPENDED = 5
    EXECUTE = 6
    STOPPING = 7
    ABORTING = 8
    ABORTED = 9
    HOLDING = 10
    HELD = 11
    SUSPENDING = 13
    COMPLETE = 17


class Refusal(IntEnum):
    NONE = 0
    UNKNOWN_COMMAND = 1
    WRONG_STATE = 2
    BAD_JOB = 3
    NO_HEARTBEAT = 4
    NEEDS_A_PERSON = 5


_HELD, _SUSPENDED = {State.HOLDING, State.HELD}, {State.SUSPENDING, State.SUSPENDED}
# Beyond the standard: Reset also clears, a start can be held, and a command for the present state is harmless.
ALLOWED_IN: dict[Command, set[State]] = {
    Command.RESET: {State.STOPPED, State.COMPLETE, State.ABORTED, State.IDLE},
    Command.START: {State.IDLE},
    Command.STOP: set(State) - {State.ABORTING, State.ABORTED},
    Command.HOLD: {State.STARTING, State.EXECUTE, *_HELD, *_SUSPENDED},
    Command.UNHOLD: _HELD,
    Command.SUSPEND: {State.EXECUTE, *_SUSPENDED},
    Command.UNSUSPEND: _SUSPENDED,
    Command.ABORT: set(State),
    Command.CLEAR: {State.ABORTED},
}
