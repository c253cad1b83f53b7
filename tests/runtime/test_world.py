import numpy as np

from cell.model import make_pose
from cell.runtime.world import World
from support import sample


def test_through_pick_handover_and_place_a_part_exists_once():
    world, peg = World(), sample("square-peg")

    def holders():
        return [arm for arm in ("left", "right") if world.held_by(arm)], list(world.beliefs)

    world.put(peg, make_pose((1, 0, 0)))
    world.attach(peg, "left", make_pose((0, 0, 0.1)), np.eye(4))
    assert holders() == (["left"], ["square-peg"])
    world.attach(peg, "right", make_pose((0, 0, 0.2)), np.eye(4))
    world.carry("left", make_pose((5, 0, 0)))
    world.carry("right", make_pose((2, 0, 0)))
    world.forget_loose()
    assert holders() == (["left", "right"], ["square-peg"])
    assert world.leave_to_other("left")
    assert holders() == (["right"], ["square-peg"])
    assert not world.leave_to_other("right")
    assert np.allclose(world.beliefs["square-peg"].part_in_world[:3, 3], (2, 0, 0.2))
    world.put(peg, np.eye(4))
    assert holders() == ([], ["square-peg"])
