"""Stand-ins for UR controllers, Robotiq grippers and PLCs: their wire protocols in front of the simulator."""

from cell.interfaces import DriverSpec, Port, hookimpl


@hookimpl
def register_drivers() -> list[DriverSpec]:
    host = Port("host", "text", "The address of the stand-in's first arm.")
    return [DriverSpec("standin", "camera", "cell_standin.camera:StandinCamera", options=(host,))]
