"""The settings of fitting a part into its base."""

from cell.interfaces import Settings, setting
from cell.model import CellConfig, Step


class InsertionSettings(Settings, group="insertion"):
    """Fitting a part by force control: `insert`. Those of a base apply to each part that has none of its own."""

    push_force: float = setting(
        "force",
        12.0,
        "With which the part is slid in. It has met its seat when it stands still under 80% of this.",
        least=3,
        most=100,
        level="step",
    )
    push_speed: float = setting(
        "speed",
        0.0065,
        "Of sliding in. An impact peaks at about 3 N for each mm/s.",
        least=5e-4,
        most=0.03,
        level="step",
    )
    probe_force: float = setting(
        "force", 8.0, "On the rim, in the search for the opening.", least=3, most=50, level="step"
    )
    probe_speed: float = setting("speed", 0.006, "Toward the rim.", least=5e-4, most=0.03, level="step")
    force_margin: float = setting(
        "force", 13.0, "The arm stops this far above the greater of the two forces.", least=3, most=100, level="step"
    )
    drag_share: float = setting(
        "number",
        0.6,
        "Of the push, the most that may oppose a part over half of its way in.",
        least=0.05,
        most=1,
        level="step",
    )
    torque_limit: float = setting("torque", 3.0, "It also stops at this.", least=0.3, most=20, level="step")
    lateral_stiffness: float = setting(
        "stiffness", 2000.0, "Of the compliance across the insertion axis.", most=20_000, level="step"
    )
    seat_tolerance: float = setting(
        "length",
        0.5e-3,
        "How far from full depth the part may stop and count as seated, beyond its tolerance.",
        least=1e-4,
        most=5e-3,
        level="step",
    )
    camera_error: float = setting(
        "length",
        1e-3,
        "Lateral. It widens that tolerance for a part that was reoriented since it was seen.",
        most=5e-3,
        level="step",
    )
    hover_height: float = setting(
        "length", 0.8e-3, "Above the rim, between two probes.", least=2e-4, most=0.01, level="step"
    )
    hover_speed: float = setting("speed", 0.03, "From one probe to the next.", least=2e-3, most=0.1, level="step")
    max_probes: int = setting("integer", 30, "Before the search fails.", least=1, most=1000, level="step")
    max_jams: int = setting("integer", 3, "At this many, the insertion fails.", least=1, most=100, level="step")
    side_share: float = setting(
        "number", 0.1, "Of the push, what may act across it. A base is steady if that too would not tip it.", most=1
    )
    hold_force: float = setting(
        "force",
        20.0,
        "With which another arm presses down a base that it cannot grasp.",
        least=5,
        most=100,
        level="step",
    )
    table_friction: float = setting(
        "number",
        0.25,
        "The least to count on under a loose base, unless it states less. A base that could slide is held.",
        least=0.02,
        most=2,
    )

    @staticmethod
    def for_step(config: CellConfig, step: Step) -> "InsertionSettings":
        return InsertionSettings.of(config, step.base, step)

    @property
    def force_limit(self) -> float:
        return max(self.push_force, self.probe_force) + self.force_margin
