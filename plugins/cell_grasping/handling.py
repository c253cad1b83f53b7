"""Moved to cell.skills.manipulation."""

from cell.skills.manipulation import *  # noqa: F403
