from .clamping import CLAMP_SERVICES, clamp
from .seats import find_seats

__all__ = ["CLAMP_SERVICES", "clamp", "find_seats"]
