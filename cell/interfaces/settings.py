"""The settings of the skills and the control loop, which every node builds on."""

import math
from typing import Any

from cell.model.motion import FREE_FORCE
from cell.model.settings import Settings, setting


class MotionSettings(Settings, group="motion"):
    """Straight and guarded moves. Free motion follows each arm's `speed` and `acceleration` in the cell file."""

    linear_speed: float = setting(
        "speed", 0.25, "On straight lines that should touch nothing.", least=5e-3, most=1, level="step"
    )
    approach_speed: float = setting(
        "speed",
        0.06,
        "Where an error in a pose could cause contact; never above `linear_speed`.",
        least=2e-3,
        most=0.25,
        level="step",
    )
    approach_force: float = setting("force", 20.0, "Stops an approach or a retreat.", least=5, most=150, level="step")
    approach_gap: float = setting(
        "length",
        4e-3,
        "Before the expected contact, where the guarded move begins.",
        least=1e-3,
        most=0.02,
        level="step",
    )
    pose_error: float = setting(
        "length",
        5e-3,
        "The error allowed for in a part's position: an approach slows this much earlier.",
        least=1e-3,
        most=0.03,
        level="step",
    )
    contact_speed: float = setting(
        "speed",
        0.012,
        "Of a guarded move. A faster one overshoots its force further.",
        least=1e-3,
        most=0.05,
        level="step",
    )
    contact_force: float = setting(
        "force", 10.0, "At which a part that is put down has met its support.", least=3, most=100, level="step"
    )
    placing_tolerance: float = setting(
        "length", 3e-3, "How far from the expected height that contact may come.", least=2e-4, most=0.02, level="step"
    )
    collision_force: float = setting(
        "force",
        FREE_FORCE,
        "Stops any other motion. It must exceed what accelerating the tool takes. Each kg held over 0.5 adds 25 N.",
        least=10,
        most=250,
    )
    force_resolution: float = setting(
        "force",
        4.0,
        "The least that stands out from the sensor's noise. No part is put down with less.",
        least=0.5,
        most=20,
    )
    escape_speed: float = setting(
        "speed", 0.1, "Away from an obstacle that is too near for a free motion to begin.", least=5e-3, most=0.25
    )
    hover_height: float = setting("length", 0.12, "At which `move` ends above an area or a bin.", least=0.01, most=1)
    position_tolerance: float = setting(
        "length", 2e-3, "How far from its target `move` may end.", least=1e-5, most=0.05
    )
    angle_tolerance: float = setting("angle", 0.02, "And how far in orientation.", least=1e-4, most=math.radians(10))
    blocked_timeout: float = setting(
        "duration", 30.0, "How long an arm waits for another that stands in its way.", least=1, most=3600
    )

    @property
    def slow_speed(self) -> float:
        return min(self.approach_speed, self.linear_speed)


class GripperSettings(Settings, group="gripper"):
    """Gripping and releasing. A tool's own force, speed and friction are in its file."""

    max_force: float | None = setting(
        "force",
        None,
        "Caps the grip of a tool that has a driver. Grasps are still rated at the tool's full force.",
        least=1,
        most=1000,
        level="step",
    )
    gentle_force: float = setting("force", 20.0, "Of a gentle grip, as for measuring.", least=1, most=200)
    gentle_speed: float = setting("speed", 0.02, "Of the fingers in a gentle grip.", least=5e-3, most=0.2)
    compliance_force: float = setting(
        "force", 25.0, "Stops a gripper that complies as it closes on a held part.", least=5, most=100, level="step"
    )
    settled_force: float = setting("force", 0.8, "Below this load, such a gripper has settled.", least=0.1, most=10)
    settled_torque: float = setting("torque", 0.03, "And below this one.", least=0.005, most=1)
    opening_tolerance: float = setting(
        "length", 2e-3, "How far from the commanded width the fingers may stop when they open.", least=2e-4, most=0.02
    )
    width_accuracy: float = setting(
        "length", 0.15e-3, "How far a width that fingers report may be off, beyond half a count.", most=5e-3
    )
    timeout: float = setting("duration", 5.0, "A tool that still moves after this long is at fault.", least=5, most=60)
    sealing_time: float = setting("duration", 1.0, "For a tool on signals to report a hold.", least=0.05, most=4)
    venting_time: float = setting(
        "duration", 0.5, "To wait after it reports none: enough vacuum is left to lift a light part.", most=4
    )
    blow_off_time: float = setting("duration", 0.1, "That wait, for a tool with a `release` signal.", most=4)


class ServoSettings(Settings, group="servo"):
    """The control loop beside each arm's driver."""

    tracking_tolerance: float = setting(
        "angle",
        0.1,
        "How far a joint may trail its command, beyond the arm's known lag.",
        least=math.radians(0.1),
        most=math.radians(20),
    )
    settling_timeout: float = setting(
        "duration", 2.0, "An arm that is not at rest this long after its path ends is at fault.", least=0.2, most=20
    )


def _bound(type: str, default: float, help: str) -> Any:
    return setting(type, default, help, most=0.02 if type == "length" else math.radians(3))


class AccuracySettings(Settings, group="accuracy"):
    """How far the real cell may be off its files, at three sigma on each axis. Stated covariances include this."""

    base_position: float = _bound("length", 0.9e-3, "Of an arm's base, unless a calibration gives its sigma.")
    base_angle: float = _bound("angle", math.radians(0.12), "Likewise.")
    base_drift: float = setting("number", 0.33, "The share of those two that is added to a calibrated sigma.", most=1)
    link_position: float = _bound("length", 0.1e-3, "Of each joint on the link before it.")
    axis_angle: float = _bound("angle", math.radians(0.015), "Of each joint's axis.")
    joint_offset: float = _bound("angle", math.radians(0.03), "Of each joint's zero.")
    tcp_position: float = _bound("length", 0.15e-3, "Of the tools on the flange, unless a calibration gives its sigma.")
    tcp_angle: float = _bound("angle", math.radians(0.06), "Likewise.")
    camera_position: float = _bound("length", 1e-3, "Of a camera on its mount, unless a calibration gives its sigma.")
    camera_angle: float = _bound("angle", math.radians(0.2), "Likewise. It also stands for the error of the lens.")
    camera_drift: float = setting("number", 0.5, "The share of those two that is added to a calibrated sigma.", most=1)
