"""The settings of regrasping."""

import math

from cell.interfaces import Settings, setting


class RegraspSettings(Settings, group="regrasp"):
    """Bringing a part to a goal pose. The camera's own error comes on top of the tolerances."""

    position_tolerance: float = setting(
        "length", 1.2e-3, "Within this, a part is at its goal.", least=2e-4, most=0.02, level="part"
    )
    angle_tolerance: float = setting(
        "angle",
        math.radians(1.2),
        "And within this in orientation.",
        least=math.radians(0.2),
        most=math.radians(10),
        level="part",
    )
    max_plans: int = setting(
        "integer", 5, "For a part that does not stay where it is put.", least=1, most=50, level="step"
    )
    heavy_mass: float = setting(
        "mass",
        1.0,
        "A heavier part is pivoted on the table where a cup can, and is not turned in the air.",
        least=0.01,
        most=1000,
        level="part",
    )
    table_friction: float = setting(
        "number",
        0.35,
        "Under a part that `nudge` topples, or that a cup pivots. With less, it would slide.",
        least=0.02,
        most=2,
        level="part",
    )
