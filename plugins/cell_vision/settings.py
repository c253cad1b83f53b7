"""The settings of detection and inspection."""

import math

from cell.interfaces import Settings, setting


class VisionSettings(Settings, group="vision"):
    """What `detect` and `inspect` accept, and how `look-closer` looks."""

    min_agreement: float = setting(
        "number",
        0.75,
        "The share of a part's pixels that must agree with its believed pose in `inspect`.",
        least=0.1,
        most=1,
        level="part",
    )
    height_tolerance: float = setting(
        "length",
        0.4e-3,
        "How far too high or low `inspect` lets a level face be, beyond the part's tolerance and the camera's noise.",
        least=1e-4,
        most=0.01,
        level="part",
    )
    depth_tolerance: float = setting(
        "length", 1e-3, "How far any one pixel may differ there, beyond its noise.", least=1e-4, most=0.01, level="part"
    )
    table_height_tolerance: float = setting(
        "length",
        6e-3,
        "A table that appears further off the cell file means that the camera has moved.",
        least=1e-3,
        most=0.03,
    )
    table_tilt_tolerance: float = setting(
        "angle",
        math.radians(1.0),
        "So does one that appears more tilted.",
        least=math.radians(0.1),
        most=math.radians(5),
    )
    close_range: float = setting(
        "length",
        0.21,
        "How near `look-closer` brings a camera and a part: a little beyond the camera's minimum range.",
        least=0.05,
        most=1,
    )
    max_views: int = setting(
        "integer", 4, "The most viewpoints that one `look-closer` visits.", least=1, most=12, level="part"
    )
    close_fallback: bool = setting(
        "bool", False, "Where its camera is unsure, let `detect` ask the other cameras, and move a free arm's."
    )
