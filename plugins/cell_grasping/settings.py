"""The settings of choosing grasps and spots among other parts."""

from cell.interfaces import Settings, setting


class PlacingSettings(Settings, group="placing"):
    """The room that is kept around other parts."""

    spacing: float = setting(
        "length",
        0.03,
        "To other parts, where the cell chooses the spot: room for a finger, and for the camera to tell them apart.",
        least=2e-3,
        most=0.3,
        level="part",
    )
    tool_clearance: float = setting(
        "length", 2.5e-3, "Between a tool and other parts, whose poses are only estimates.", least=1e-3, most=0.02
    )
