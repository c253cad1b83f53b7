"""The acme robot. Every `cell` command imports this module, so the maker's library belongs in drivers.py."""

from pathlib import Path

from cell.interfaces import DriverSpec, Port, RobotSpec, hookimpl

OPTIONS = (Port("host", "text", "The robot's address."),)


@hookimpl
def register_robots() -> list[RobotSpec]:
    return [RobotSpec("acme", Path(__file__).with_name("robot.urdf"), flange="tool0")]


@hookimpl
def register_drivers() -> list[DriverSpec]:
    return [
        DriverSpec("acme", "arm", "cell_acme.drivers:AcmeArm", options=OPTIONS, wrench=True),
        DriverSpec("acme", "gripper", "cell_acme.drivers:AcmeGripper", options=OPTIONS),
    ]
