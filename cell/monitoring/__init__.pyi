from .recorder import last_session_in, recordings_in
from .topics import DEFAULT_ADDRESS, FORMAT, HEARTBEAT_SECONDS, QUERIES, SAVED_STATE, Message, State

__all__ = [
    "DEFAULT_ADDRESS",
    "FORMAT",
    "HEARTBEAT_SECONDS",
    "QUERIES",
    "SAVED_STATE",
    "Message",
    "State",
    "last_session_in",
    "recordings_in",
]
