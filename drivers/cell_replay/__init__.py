"""A camera that replays recorded frames."""

from cell.interfaces import DriverSpec, hookimpl


@hookimpl
def register_drivers() -> list[DriverSpec]:
    return [DriverSpec("replay", "camera", "cell_replay.camera:ReplayCamera")]
