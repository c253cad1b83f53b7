"""The settings of hand-eye calibration."""

import math

from cell.interfaces import Settings, setting


class CalibrationSettings(Settings, group="calibration"):
    """Collecting views of the board, and accepting a solution: `cell calibrate`."""

    settling_time: float = setting("duration", 0.25, "For the arm to stop shaking before a capture.", most=10)
    board_tilt: float = setting(
        "angle",
        math.radians(38),
        "The most that the board is tilted to the camera.",
        least=math.radians(10),
        most=math.radians(60),
    )
    reprojection_tolerance: float = setting(
        "number", 1.0, "The largest error of a camera's views, in pixels.", least=0.05, most=10
    )
    position_tolerance: float = setting(
        "length", 1e-3, "The largest standard deviation of a solved position.", least=1e-5, most=0.01
    )
    angle_tolerance: float = setting(
        "angle", math.radians(0.15), "And of a solved orientation.", least=math.radians(0.005), most=math.radians(2)
    )
