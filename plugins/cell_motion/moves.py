"""Moved to cell.skills.moves."""

from cell.skills.moves import *  # noqa: F403
