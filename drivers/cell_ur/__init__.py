"""Universal Robots' e-Series arms, through ur-rtde."""

from cell.interfaces import DriverSpec, Port, hookimpl

_OPTIONS = (
    Port("host", "text", "The robot's address."),
    Port("lookahead", "duration", "servoJ's smoothing.", default=0.03, least=0.03, most=0.2),
    Port("gain", "integer", "servoJ's gain.", default=2000, least=100, most=2000),
    Port("upper_registers", "bool", "Leave RTDE registers 0 to 23 to a fieldbus.", default=False),
    Port("torque_at_tcp", "bool", "The robot reports torque about the TCP, not the flange.", default=False),
)


@hookimpl
def register_drivers() -> list[DriverSpec]:
    return [DriverSpec("ur", "arm", "cell_ur.arm:UrArm", options=_OPTIONS, freedrive=True, signals=True)]
