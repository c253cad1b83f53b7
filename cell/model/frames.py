"""The frames that a tree can name."""

import numpy as np

from cell.model.config import CellConfig
from cell.model.pose import Pose

WORLD, TOOL = "world", "tool"


def named_frames(config: CellConfig) -> dict[str, Pose]:
    """All that stand still, in the world. Of two with one name, the later here wins."""
    frames = {name: arm.base_in_world for name, arm in config.arms.items()}
    frames |= {name: fixture.fixture_in_world for name, fixture in config.fixtures.items()}
    frames |= {name: machine.machine_in_world for name, machine in config.machines.items()}
    frames |= {name: place.place_in_world for name, place in config.places.items() if place.kind != "joints"}
    frames.pop(TOOL, None)
    return frames | config.frames | {WORLD: np.eye(4)}
