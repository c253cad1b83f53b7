"""What users can set of machine tending."""

from cell.interfaces import Settings, setting


class MachineSettings(Settings, group="machine"):
    """Tending a machine. Its door's speed and its chuck's force are in the cell file."""

    door_clearance: float = setting(
        "length", 0.02, "How far arms must be from a door's way and a machine's interior before it moves.", most=0.5
    )
    response_time: float = setting(
        "duration", 3.0, "For a machine to answer a signal, beyond the time that its door travels.", least=0.2, most=120
    )
