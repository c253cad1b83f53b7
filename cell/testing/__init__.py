"""Tests for the authors of plugins. Each check raises AssertionError with the rule that a driver or a tool broke.

`cell` is a cell file, and `plugin` the module of one that need not be installed.
"""

from cell.testing.arms import check_arm
from cell.testing.peripherals import check_camera, check_gripper
from cell.testing.tools import check_tool
from cell.testing.trees import run_tree

__all__ = ["check_arm", "check_camera", "check_gripper", "check_tool", "run_tree"]
