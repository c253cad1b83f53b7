"""What a restart knows of where the parts lay."""

from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from cell import Fault
from cell.files.storage import state_folder
from cell.model import make_pose
from cell.runtime.scene_journal import SceneJournal
from cell.runtime.world import World
from support import sample

PEG, SOCKET = sample("square-peg"), sample("square-socket")


def leave_a_scene(config, running):
    world = World()
    world.put(SOCKET, make_pose((0.4, 0, 0)))
    world.put(PEG, make_pose((0.4, 0, 0.01)), SOCKET.name)
    world.finish([SOCKET.name, PEG.name], product=True)
    world.next_instance(PEG)
    world.put(replace(PEG, name="square-peg#2"), make_pose((0.2, 0.1, 0)))
    with closing(SceneJournal(config, [PEG, SOCKET])) as journal:
        journal.note(world, running)
    return world


@pytest.mark.parametrize("known", [[PEG, SOCKET], []])
def test_a_run_that_did_not_finish_leaves_its_parts_and_products(config, known):
    before, world = leave_a_scene(config, running=True), World()
    with closing(SceneJournal(config, known)) as journal:
        assert [journal.restore(world), journal.restore(World())] == [True, False]
    assert world.instances.in_work(PEG.name) == "square-peg#2"
    assert list(world.beliefs) == list(before.beliefs)
    for name, belief in world.beliefs.items():
        assert np.array_equal(belief.part_in_world, before.beliefs[name].part_in_world)
        assert (belief.seated_in, belief.part.mesh.digest) == (
            before.beliefs[name].seated_in,
            before.beliefs[name].part.mesh.digest,
        )
        assert world.instances[name].product == (name != "square-peg#2")


def test_a_run_that_finished_leaves_nothing(config):
    leave_a_scene(config, running=False)
    with closing(SceneJournal(config, [PEG, SOCKET])) as journal:
        assert not journal.restore(world := World())
    assert not world.beliefs


@pytest.mark.parametrize(("content", "words"), [(b'{"format": 2}', "it has format 2"), (b'{"form', "then delete it")])
def test_a_file_that_cannot_be_read_stops_the_start(config, content, words):
    leave_a_scene(config, running=True)
    next((state_folder() / "scenes").glob("*.json")).write_bytes(content)
    with pytest.raises(Fault, match=words):
        SceneJournal(config, [])
