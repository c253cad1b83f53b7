"""Moved to cell.interfaces.grasping."""

from cell.interfaces.grasping import *  # noqa: F403
from cell.interfaces.tools import GAPS, LEAST_GAP, OVERSHOOT, RETREAT  # noqa: F401
