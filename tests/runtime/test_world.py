import numpy as np
import pytest

from cell.files.storage import shipped
from cell.geometry.assemblies import load_assembly
from cell.model import Detection, make_pose
from cell.model.instance import HistoryEntry
from cell.runtime.instances import HISTORY_LENGTH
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


def seen_at(x):
    return Detection(make_pose((x, 0, 0)), 1.0, position_sigma=x / 100, angle_sigma=0.01)


def kinds(world, name):
    return [entry.kind for entry in world.history(name)]


def test_each_instance_has_its_own_pose_covariance_holder_and_history():
    time, peg = [0.0], sample("square-peg")
    world = World(lambda: time[0])
    world.see(peg, seen_at(0.1))
    world.see(second := world.add_instance(peg), seen_at(0.2))
    time[0] = 3.0
    world.attach(second, "left", np.eye(4), make_pose((0.5, 0, 0)))
    found = {name: (each.part_in_world[0, 3], each.holder) for name, each in world.beliefs.items()}
    assert found == {"square-peg": (0.1, None), "square-peg#2": (0.5, "left")}
    assert [world.covariance(name).covariance[0, 0] for name in found] == pytest.approx([1e-6, 4e-6])
    assert world.history("square-peg") == [HistoryEntry(0.0, "detected")]
    assert world.history("square-peg#2")[1:] == [HistoryEntry(3.0, "grasped", "left")]


def test_a_history_is_bounded_and_captures_do_not_crowd_it():
    world, peg = World(), sample("square-peg")
    world.put(peg, np.eye(4))
    for _ in range(100):
        world.see(peg, seen_at(0.1))
    assert kinds(world, peg.name) == ["assumed", "detected", "detected"]
    for _ in range(100):
        world.attach(peg, "left", np.eye(4), np.eye(4))
        world.put(peg, np.eye(4))
    assert kinds(world, peg.name) == ["grasped", "released"] * (HISTORY_LENGTH // 2)


def test_a_type_means_the_instance_in_work_and_an_instance_means_itself():
    world, peg = World(), sample("square-peg")
    world.instances.types = dict.fromkeys(("square-peg", "square-peg#2"))  # another part's own name
    world.see(peg, seen_at(0.1))
    (first,) = world.instances_of(peg)
    world.next_instance(peg)
    assert [each.name for each in world.instances.resolve([peg, first])] == ["square-peg#3", "square-peg"]
    world.note_gone("square-peg")
    assert kinds(world, "square-peg") == ["detected", "finished", "gone"]
    assert world.add_instance(peg).name == "square-peg"
    assert kinds(world, "square-peg") == []


def test_only_a_complete_product_outlasts_its_cycle():
    world, assembly = World(), load_assembly(shipped("configs/assemblies")["three-parts"], None)
    for steps in (assembly.steps[:1], assembly.steps):
        assert not world.beliefs
        world.put(assembly.base, np.eye(4))
        for step in steps:
            world.put(step.part, step.part_in_base, assembly.base.name)
        world.forget_loose([assembly])
    world.forget_loose([assembly])
    assert list(world.beliefs) == [part.name for part in assembly.parts]
    assert [part.name for part in world.instances.resolve(assembly).parts] == [f"{name}#2" for name in world.beliefs]
    world.note_gone(assembly.steps[0].part.name)
    world.forget_loose([assembly])
    assert not world.beliefs
