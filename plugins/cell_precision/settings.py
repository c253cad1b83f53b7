"""The settings of measuring grasps."""

import math

from cell.interfaces import Settings, setting


class PrecisionSettings(Settings, group="precision"):
    """Refining a part's pose by gripping it: `fix-pose`, `square-up` and `assume`."""

    contact_force: float = setting(
        "force",
        4.0,
        "At which open fingers have met a part. It must not move one in the other gripper.",
        least=2,
        most=30,
        level="step",
    )
    width_tolerance: float = setting(
        "length",
        0.4e-3,
        "How far a measuring grasp may differ from the mesh, beyond one encoder count.",
        most=5e-3,
        level="step",
    )
    camera_position_error: float = setting(
        "length",
        2e-3,
        "The bound on a detected position, from which the grasps start.",
        least=1e-4,
        most=0.02,
        level="part",
    )
    camera_angle_error: float = setting(
        "angle",
        math.radians(1.5),
        "The bound on a detected orientation.",
        least=math.radians(0.1),
        most=math.radians(10),
        level="part",
    )
    table_tilt: float = setting(
        "angle",
        math.radians(0.5),
        "The bound on the tilt of an assumed part.",
        least=math.radians(0.05),
        most=math.radians(5),
        level="part",
    )
