from pathlib import Path

from cell.testing import check_arm, check_gripper

import cell_acme

CELL = Path(__file__).parents[1] / "cell.yaml"


def test_the_arm_conforms():
    check_arm(CELL, "arm", plugin=cell_acme)


def test_the_gripper_conforms():
    check_gripper(CELL, "arm", plugin=cell_acme)
