import numpy as np
import pytest
from msgspec.structs import replace

from cell.errors import TaskFailure
from cell.files.mesh import read_part_mesh
from cell.interfaces import DeviceContext
from cell.interfaces.services import Layout
from cell.model import Belief, Part, make_pose
from cell_sim.camera import SimCamera
from cell_sim.scoring import pose_error
from cell_sim.simulation import Simulation
from cell_vision.service import DepthDetector
from support import DATA, at_home, needs_data, sample

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def look(config):
    world = Simulation(config)
    camera = SimCamera(DeviceContext(config, "overhead", {}, world))

    def lay_out(seed, *parts):
        world.lay_out(Layout(seed, list(parts)))
        return camera.capture(), {part.name: world.body_in_world(part.name) for part in parts}

    return lay_out


def detect(config, frame, part, known=None):
    return DepthDetector(config).detect(at_home(config, known), "overhead", frame, part, "table")


@pytest.mark.parametrize("seed", range(3))
def test_each_part_is_found_among_the_others(config, look, seed):
    parts = [sample(name) for name in ("l-bar", "square-peg", "round-peg")]
    frame, truth = look(seed, *parts)
    for part in parts:
        position, angle = pose_error(part, truth[part.name], detect(config, frame, part).part_in_world)
        assert position < 1.2e-3
        assert angle < np.radians(1.5)


@needs_data
@pytest.mark.parametrize("seed", range(3))
def test_thin_sheet_is_found_flat_and_on_edge(config, look, seed):
    part = Part("bracket", read_part_mesh(DATA / "parts" / "wrs_bracketR1.stl"))
    frame, truth = look(seed, part)
    assert max(pose_error(part, truth["bracket"], detect(config, frame, part).part_in_world)) < 0.01


@pytest.mark.parametrize("present", [[], ["round-peg", "pin", "holder"]])
def test_a_part_that_is_not_there_is_not_found(config, look, present):
    with pytest.raises(TaskFailure, match="was not found"):
        detect(config, look(0, *map(sample, present))[0], sample("square-peg"))


def test_two_copies_are_found_in_two_places(config, look):
    first, second = sample("square-peg"), replace(sample("square-peg"), name="second")
    frame, _ = look(1, first, second)
    one = detect(config, frame, first).part_in_world
    other = detect(config, frame, second, {first.name: Belief(first, one)}).part_in_world
    assert np.linalg.norm(one[:3, 3] - other[:3, 3]) > 0.02


def test_a_blind_or_moved_camera_is_named(config, look):
    frame, _ = look(0, sample("pin"))
    with pytest.raises(TaskFailure, match="does not see"):
        detect(config, replace(frame, depth=0 * frame.depth), sample("pin"))
    camera = config.cameras["overhead"]
    moved = replace(camera, camera_in_mount=make_pose((0, 0, 0.01)) @ camera.camera_in_mount)
    with pytest.raises(TaskFailure, match="camera has moved"):
        detect(replace(config, cameras={"overhead": moved}), frame, sample("pin"))
