import mujoco
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.files.box_cover import MOST_BOXES, box_cover
from cell.geometry import Surface
from cell.model import Mesh, invert, make_pose, rotation_from_rpy, transform_points
from cell.monitoring.scenery import describe_cell
from support import problems_of, write_cell
from support.rig import registry, rig_for

DOWN = "rpy: [180 deg, 0, 0]"


def box(size, center):
    return trimesh.creation.box(size, make_pose(center))


def hood():
    """In mm: a cabinet with 10 mm walls and no floor, whose roof has a hatch."""
    hollow = box((260, 260, 120), (0, 0, 60)).difference(box((240, 240, 120), (0, 0, 50)))
    return hollow.difference(box((170, 170, 40), (0, 0, 115)))


def distances(boxes, points):
    gaps = [np.abs(transform_points(invert(each.pose), points)) - each.size / 2 for each in boxes]
    return np.linalg.norm(np.maximum(gaps, 0), axis=2).min(axis=0)


def cell_with(folder, **entry):
    hood().export(folder / "hood.stl")
    obstacle = {"mesh": "hood.stl", "unit": "mm", "pose": {"xyz": [0.3, 0.05, 0]}} | entry
    return write_cell(folder, lambda cell: cell["obstacles"].update(hood=obstacle), services={})


@settings(max_examples=4)
@given(st.tuples(*[st.floats(-3, 3)] * 3))
def test_the_boxes_cover_a_cabinet_and_leave_it_hollow_however_it_lies_in_its_file(rpy):
    pose = make_pose((1, 2, 3), rotation_from_rpy(rpy))
    mesh = Mesh(hood().vertices / 1000, hood().faces).moved(pose)
    boxes = box_cover(mesh)
    assert distances(boxes, np.vstack([Surface(mesh).sample(2000)[0], mesh.vertices])).max() == 0
    inside = np.random.default_rng(0).uniform((-0.075, -0.075, 0), (0.075, 0.075, 0.2), (500, 3))
    assert distances(boxes, transform_points(pose, inside)).min() > 0.007
    assert len(boxes) < MOST_BOXES / 2


def test_a_curved_shell_is_covered_closely_with_a_bounded_number_of_boxes():
    pipe = trimesh.creation.annulus(0.3, 0.32, 0.8, sections=48)
    boxes = box_cover(mesh := Mesh(np.array(pipe.vertices), np.array(pipe.faces)))
    assert len(boxes) <= MOST_BOXES
    assert distances(boxes, Surface(mesh).sample(2000)[0]).max() == 0
    turns, heights = np.random.default_rng(0).uniform((0, -0.5), (7, 0.5), (1000, 2)).T
    assert distances(boxes, np.column_stack([0.29 * np.cos(turns), 0.29 * np.sin(turns), heights])).min() > 0


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"mesh": "absent.stl"}, "no such file"),
        ({"unit": "m"}, "260 m across"),
        ({"unit": "ft"}, "unknown unit"),
        ({"box": [1, 1, 1]}, "box and pose, or a mesh"),
    ],
)
def test_mistakes_name_their_line(tmp_path, entry, message):
    (problem,) = problems_of(registry().load_cell, path := cell_with(tmp_path, **entry))
    assert (problem.file, problem.line > 0) == (str(path), True)
    assert message in problem.message


def test_the_viewer_gets_the_mesh_itself(tmp_path):
    fixed = describe_cell(registry().load_cell(cell_with(tmp_path)), True, lambda shape: shape.file)["fixed"]
    assert [(each["mesh"], each["kind"]) for each in fixed if each["mesh"]] == [
        (str(tmp_path / "hood.stl"), "obstacle")
    ]


@pytest.mark.slow
@pytest.mark.thorough
def test_an_arm_reaches_into_a_concave_mesh_that_the_physics_and_the_camera_also_have(tmp_path):
    body = f"""
    sequence:
      - move: {{arm: left, to: {{xyz: [0.3, 0.05, 0.06], {DOWN}}}}}
      - park: {{}}
      - move: {{arm: left, to: {{xyz: [0.3, 0.15, 0.09], {DOWN}}}}}
    """
    with rig_for(tmp_path, body, cell=cell_with(tmp_path)) as rig:
        result, world = rig.cycle(), rig.service("simulator")
        assert (result.node, rig.controller.verdict().collisions) == ("main/3-move", [])
        assert "would hit 'hood'" in result.cause
        camera, frame = world.config.cameras["overhead"], rig.service("overhead").capture()
        for x, height in ((0.3, 0.0), (0.41, 0.12)):
            down = np.array([0, 0, -1.0])
            way = mujoco.mj_ray(world.model, world.data, np.array([x, 0.05, 0.2]), down, None, 1, -1, None)
            assert 0.2 - way == pytest.approx(height, abs=1e-3)
            point, lens = (
                transform_points(invert(camera.camera_in_mount), np.array([x, 0.05, height])),
                frame.intrinsics,
            )
            column, row = (point[:2] / point[2] * (lens.fx, lens.fy) + (lens.cx, lens.cy)).astype(int)
            depth = np.median(frame.depth[row - 2 : row + 3, column - 2 : column + 3]) * lens.depth_scale
            assert depth == pytest.approx(point[2], abs=5e-3)
