from .recorder import recordings_in
from .topics import DEFAULT_ADDRESS, FORMAT, HEARTBEAT_SECONDS, Message, State

__all__ = ["DEFAULT_ADDRESS", "FORMAT", "HEARTBEAT_SECONDS", "Message", "State", "recordings_in"]
