"""The settings of picking from clutter."""

from cell.interfaces import Settings, setting


class ClutterSettings(Settings, group="clutter"):
    """Picking unidentified objects from a pile. These have no part, so only the cell's values apply."""

    descent_speed: float = setting("speed", 0.04, "Down into a pile.", least=2e-3, most=0.15)
    contact_speed: float = setting("speed", 0.018, "Where contact is expected.", least=1e-3, most=0.05)
    push_speed: float = setting("speed", 0.03, "Of a push that separates objects.", least=2e-3, most=0.15)
    lift_speed: float = setting("speed", 0.12, "Out of the pile.", least=5e-3, most=0.5)
    contact_force: float = setting(
        "force", 7.0, "Ends laying an object down. Twice this stops a descent.", least=3, most=30
    )
    resistance_force: float = setting(
        "force", 30.0, "Ends a push, or the lift of an object that is caught.", least=10, most=80
    )
    arm_stiffness: float = setting(
        "stiffness", 60e3, "At the TCP. It sets the steps by which a wedged gripper is relieved.", least=5e3, most=1e6
    )
    pile_clearance: float = setting(
        "length", 0.025, "Between the top of a pile and the tool, or what it holds.", least=0.01, most=0.2
    )
    min_grasp_score: float = setting("number", 0.12, "With no better grasp, it pushes.", most=1)
    max_tries: int = setting("integer", 10, "Grasps and pushes in a row that bring nothing out.", least=1, most=1000)
