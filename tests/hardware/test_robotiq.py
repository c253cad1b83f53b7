import pytest

from cell.errors import Fault
from cell.testing import check_gripper
from support.standin import eventually, within

pytestmark = [pytest.mark.slow, pytest.mark.realtime]


@pytest.mark.parametrize("fault", ["gripper-splits", "gripper-reset"])
def test_the_driver_conforms_with_split_replies_and_from_cold(standin, fault):
    standin.inject(f"left {fault}")
    check_gripper(standin.file, "left")
    assert standin.arm()["log"] == (["ACT 0", "ACT 1"] if fault == "gripper-reset" else [])


@pytest.mark.parametrize(("fault", "why"), [("gripper-stuck", "check its cable"), ("gripper-unpowered", "no power")])
def test_a_gripper_that_never_activates_is_named_and_no_arm_moves(standin, fault, why):
    standin.inject("right gripper-reset", f"right {fault}", "right gripper-splits")
    words = f"the gripper of arm 'right': it did not activate within 6 s.*{why}"
    with within(15), pytest.raises(Fault, match=words), standin.rig("move: {arm: left, to: swung}"):
        pass
    assert "servo" not in standin.arm("left")["log"]


def test_a_gripper_that_loses_power_is_a_fault_and_is_not_activated_again(standin):
    with standin.driver("left-gripper") as gripper:
        standin.inject("left gripper-unpowered")
        with pytest.raises(Fault, match=r"lost power.*cell recover left"):
            eventually(lambda: not gripper.read())
    assert standin.arm()["log"] == []
