"""What products of many or large parts ask of the table, the vise and the `assemble` tree."""

from itertools import combinations

import numpy as np
import pytest

from cell.cli import read_cell
from cell.geometry import Body, load_assembly
from cell.interfaces import Layout
from cell.model import Mesh, Part, Scene, invert
from cell_fixtures import find_seats
from cell_sim.layout import lay_out
from support.fits import block, to_trimesh
from support.products import write_product
from support.rig import rig_for


def test_parts_whose_circles_do_not_fit_on_the_table_are_laid_out_by_their_outlines():
    config, sizes = (
        read_cell("workshop"),
        {"board": (240, 240, 10), "a": (200, 20, 20), "b": (200, 20, 20), "c": (90, 90, 5)},
    )
    meshes = {name: to_trimesh(block(*size)) for name, size in sizes.items()}
    parts = [Part(name, Mesh(np.array(each.vertices), np.array(each.faces, np.int32))) for name, each in meshes.items()]
    area, poses = config.required_area(), lay_out(config, Layout(0, parts), np.random.default_rng(0))
    for part in parts:
        points = part.mesh.moved(invert(area.place_in_world) @ poses[part.name]).vertices
        assert (np.abs(points[:, :2]) <= area.size / 2 + 1e-9).all() and points[:, 2].min() == pytest.approx(
            0, abs=1e-9
        )
    bodies = [Body.of_mesh(part.name, part.mesh).move(poses[part.name]) for part in parts]
    assert not any(one.meets(other, 0.0399) for one, other in combinations(bodies, 2))


def test_a_part_with_a_seat_needs_no_bed_under_its_through_hole(tmp_path):
    post = block(9, 9, 14, (45, 0, 0)) + block(14, 14, 30, (45, 0, 14))
    other = post.translate((-90, 0, 0))
    bar = block(130, 18, 14) - block(10, 10, 20, (45, 0, -1)) - block(10, 10, 20, (-45, 0, -1))
    assembly = load_assembly(write_product(tmp_path, {"bar": bar, "left": other, "right": post}, base="bar"))
    assert find_seats(read_cell("workshop"), Scene({}), assembly.base, "", assembly)[0].slant < 0.01


@pytest.mark.slow
@pytest.mark.thorough
def test_each_step_has_its_own_attempts(tmp_path):
    board = block(70, 40, 14) - block(17, 17, 20, (-18, 0, 4)) - block(17, 17, 20, (18, 0, 4))
    solids = {"board": board, "a": block(15, 15, 36, (-18, 0, 4)), "b": block(15, 15, 36, (18, 0, 4))}
    settings = {"assembly": str(write_product(tmp_path, solids, {"b": {"copy_of": "a"}})), "attempts": "2"}
    with rig_for(tmp_path, "assemble", settings=settings) as rig:
        world, dropped = rig.service("simulator"), set()

        def drop_each_part_once():
            done, begun = len(rig.times("insert", "success")), len(rig.times("pick-for", "success"))
            if begun > done + len(dropped) and done not in dropped:
                dropped.add(done)
                for arm in world.config.arms:
                    world.slip(arm)

        rig.on_tick = drop_each_part_once
        result, verdict = rig.cycle(1, "upright"), rig.controller.verdict()
    assert (result.error, verdict.reasons, dropped) == (None, [], {0, 1})
