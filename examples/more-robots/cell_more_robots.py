"""Two robots of the package example-robot-data. Each loses its own gripper, and carries the cell file's."""

from importlib.metadata import distribution
from pathlib import Path

from cell.interfaces import RobotSpec, hookimpl


@hookimpl
def register_robots() -> list[RobotSpec]:
    folder = Path(str(distribution("example-robot-data").locate_file("cmeel.prefix/share/example-robot-data/robots")))
    pr2_hands = ("l_gripper_palm_link", "r_gripper_palm_link")
    return [
        RobotSpec("panda", folder / "panda_description/urdf/panda.urdf", "panda_link8", omit=("panda_hand",)),
        RobotSpec("pr2", folder / "pr2_description/urdf/pr2.urdf", "r_wrist_roll_link", omit=pr2_hands),
    ]
