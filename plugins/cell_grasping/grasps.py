"""Moved to cell.model.grasps."""

from cell.model.grasps import *  # noqa: F403
