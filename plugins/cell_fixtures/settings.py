"""The settings of holding a part in a fixture."""

import math

from cell.interfaces import Settings, setting


class FixtureSettings(Settings, group="fixture"):
    """Choosing a part's seat in a fixture, and putting it there: `clamp`."""

    push_force: float = setting(
        "force",
        25.0,
        "A seat must bear this along each insertion axis, anywhere on the rim.",
        least=1,
        most=500,
        level="part",
    )
    side_force: float = setting("force", 5.0, "And this across it, at the same time.", most=200, level="part")
    friction_share: float = setting(
        "number", 0.7, "Of the jaws' stated friction, what a seat may count on.", least=0.1, most=1, level="part"
    )
    jaw_gap: float = setting(
        "length", 3e-3, "Between each open jaw and a part that is put in.", least=5e-4, most=0.02, level="part"
    )
    least_stability: float = setting(
        "number",
        0.3,
        "A part that stands this firmly on the bed is let go before the jaws close. Another is held until they have.",
        least=0.05,
        most=100,
        level="part",
    )
    seating_force: float = setting(
        "force", 5.0, "Keeps a held part on the bed as the jaws close.", least=1, most=50, level="part"
    )
    compliance_force: float = setting(
        "force", 50.0, "Stops an arm that complies with the jaws, or with a nest.", least=10, most=150, level="part"
    )
    nest_clearance: float = setting(
        "length", 0.5e-3, "How far a part can slide in its nest, from wall to wall.", most=0.01, level="part"
    )
    mount_position: float = setting(
        "length", 0.45e-3, "How far a fixture may be off the cell file, at three sigma on each axis.", most=0.02
    )
    mount_angle: float = setting("angle", math.radians(0.2), "Likewise.", most=math.radians(3))
    grasp_position: float = setting(
        "length", 3e-3, "How far a part that was put in may be off, where the fixture does not locate it.", most=0.02
    )
    grasp_angle: float = setting("angle", math.radians(3), "Likewise.", most=math.radians(20))
