from .blocking import Blocking
from .planner import plan_sequence

__all__ = ["Blocking", "plan_sequence"]
