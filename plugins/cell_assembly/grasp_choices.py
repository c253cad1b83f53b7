"""What a grasp for a step should serve, from the most wanted to the least."""

import numpy as np
from msgspec.structs import replace

from cell.interfaces import Destination, MotionSettings
from cell.model import CellConfig, Pose, Step
from cell_grasping import find_grasps


def grasp_choices(
    config: CellConfig, step: Step, seat: Destination, early: Destination | None, failed: list[Pose]
) -> list[tuple[Destination, str]]:
    """Each with what it gives up. `early` is short of the seat, and `failed` are grasps that did not get it in."""
    tools = [each.tool for arm in config.arms.values() for each in arm.tools.values()]
    weak = any(
        np.isfinite(tool.greatest_push(step.part, np.eye(4)[None])[0]) and len(find_grasps(step.part, tool))
        for tool in tools
    )
    push = MotionSettings.of(config).force_resolution * weak
    found = [(replace(seat, push=push, avoid=failed), "")] * bool(failed)
    found += [(replace(seat, push=push), "a grasp that failed before")]
    found += [(seat, "grasps that bear less")] * weak  # a tool that could be prised off
    return [*found, (replace(early, push=push), "grasps that must let go before the seat")] if early else found
