"""The settings of taking an offered object, and of teaching."""

from cell.interfaces import Settings, setting


class TakeSettings(Settings, group="take"):
    """Taking an object from a stand or a person: `take`."""

    contact_force: float = setting(
        "force",
        10.0,
        "Stops the approach. After the draw, this much beyond the weight means it is held back.",
        least=3,
        most=40,
        level="part",
    )
    pull_force: float = setting("force", 30.0, "The hardest pull on the object.", least=3, most=80, level="part")
    pull_speed: float = setting("speed", 0.04, "Of drawing it away.", least=2e-3, most=0.25, level="part")
    release_time: float = setting("duration", 0.5, "For a person to feel the grip and let go.", most=10, level="part")
    finger_gap: float = setting(
        "length",
        0.012,
        "Beside each finger where there is room, for a person's hand that drifts after the last image.",
        least=2e-3,
        most=0.05,
        level="part",
    )


class TeachingSettings(Settings, group="teaching"):
    """Moving an arm by typed steps or by hand: `cell teach`."""

    jog_speed: float = setting("speed", 0.04, "Of a typed step.", least=1e-3, most=0.25)
    jog_force: float = setting("force", 15.0, "Stops a typed step.", least=3, most=40)
    guiding_speed: float = setting(
        "speed", 0.1, "The fastest that a guided arm follows, with no freedrive of its own.", least=0.01, most=0.25
    )
    guiding_force: float = setting("force", 50.0, "Stops such an arm.", least=10, most=100)
    guiding_torque: float = setting("torque", 8.0, "Stops it too.", least=1, most=20)
    guiding_deadband: float = setting("force", 4.0, "Below this, it does not follow.", least=1, most=9)
