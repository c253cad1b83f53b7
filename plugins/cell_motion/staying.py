"""Moved to cell.skills.standby."""

from cell.skills.standby import *  # noqa: F403
