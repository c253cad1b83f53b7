"""Moved to cell.interfaces.routing."""

from cell.interfaces.routing import *  # noqa: F403
