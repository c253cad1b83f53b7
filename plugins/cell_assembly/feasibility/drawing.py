"""An exploded view, and a picture of each planned step: the product so far, and the tools at work."""

from pathlib import Path
from typing import Any

import numpy as np

from cell.geometry import Surface, literal_text, new_figure, render, save_figure, shape_mesh, solid_of
from cell.model import Array, Assembly, CellConfig, Intrinsics, Mesh, Pose, invert, make_pose, transform_points, unit
from cell_assembly.feasibility.exploded_view import exploded_offsets
from cell_assembly.feasibility.results import StepPlan
from cell_assembly.table_support import opened_up

_PIXELS = 420
_PART, _PRODUCT, _TOOL, _FIXED = (0.90, 0.55, 0.22), (0.25, 0.52, 0.80), (0.42, 0.44, 0.48), (0.82, 0.83, 0.85)
_SHAPES = _PRODUCT, _PART, (0.35, 0.68, 0.40), (0.82, 0.35, 0.35), (0.60, 0.47, 0.76), (0.85, 0.76, 0.30)
_LIGHT = unit(np.array([-0.3, -0.6, -0.75]))


def draw_steps(path: Path, config: CellConfig, assembly: Assembly, plans: list[StepPlan]) -> None:
    figure = new_figure(8, 4.5 * (len(plans) + 1) + 0.4)
    top, *rows = figure.subplots(len(plans) + 1, 2, squeeze=False)
    base, steps = assembly.last_stage.base.name, [e for stage in assembly.all_stages for e in stage.steps]
    if last := [plan for plan in plans if plan.step.base.name == base]:
        base_in_world = last[0].scene.parts[base].part_in_world
    else:
        base_in_world = opened_up(assembly, solid_of(assembly.base.mesh).placements[0].part_in_table)
    _draw_product(top, assembly, base_in_world)
    for plan, pair in zip(plans, rows, strict=True):
        bodies, size, middle = _bodies(config, plan)
        across = np.arctan2(*plan.tools[plan.taking.arm][1][1::-1, 1])
        for axes, azimuth in zip(pair, (across + 0.5, across + 0.5 + np.pi / 2), strict=True):
            axes.imshow(_picture(bodies, middle, size, azimuth))
            axes.set_axis_off()
        tool = config.arms[plan.taking.arm].tools[plan.taking.tool].tool.name
        number = steps.index(plan.step) + 1
        pair[0].set_title(literal_text(f"{number}. '{plan.step.part.name}', by the {tool} of '{plan.taking.arm}'"))
        pair[1].set_title(literal_text(f"'{plan.step.base.name}' {plan.holding}"))
    figure.suptitle(literal_text(assembly.name))
    save_figure(figure, path)


def _draw_product(pair: Any, assembly: Assembly, base_in_world: Pose) -> None:
    """Whole, and with each part drawn back along its insertion axis and numbered."""
    poses = [base_in_world, *(base_in_world @ step.part_in_base for step in assembly.steps)]
    meshes = [part.mesh.moved(pose) for part, pose in zip(assembly.parts, poses, strict=True)]
    shapes = list(dict.fromkeys(part.mesh.digest for part in assembly.parts))
    colors = [_SHAPES[shapes.index(part.mesh.digest) % len(_SHAPES)] for part in assembly.parts]
    offsets = exploded_offsets(assembly) @ base_in_world[:3, :3].T
    apart = [mesh.moved(make_pose(offset)) for mesh, offset in zip(meshes, offsets, strict=True)]
    long_side = np.linalg.eigh(np.cov(np.vstack([mesh.vertices[:, :2] for mesh in meshes]).T))[1][:, 1]
    azimuth = float(np.arctan2(*long_side[::-1])) + 1.0
    for axes, shown, title in zip(pair, (meshes, apart), ("the product", "exploded, in order"), strict=True):
        points = np.vstack([mesh.vertices for mesh in shown])
        middle, size = (points.min(axis=0) + points.max(axis=0)) / 2, float(np.linalg.norm(np.ptp(points, axis=0)))
        axes.imshow(_picture(list(zip(shown, colors, strict=True)), middle, size, azimuth))
        axes.set_title(title)
        axes.set_axis_off()
    to_camera = invert(_camera(middle, size, azimuth))
    for number, (mesh, step) in enumerate(zip(apart[1:], assembly.steps, strict=True), 1):
        way = base_in_world[:3, :3] @ step.direction
        ends = mesh.centroid + np.outer([0, ((mesh.vertices - mesh.centroid) @ way).max() + size / 25], way)
        seen = transform_points(to_camera, ends)
        start, end = _PIXELS * (2 * seen[:, :2] / seen[:, 2:] + 0.5)
        label = {"boxstyle": "circle,pad=0.15", "color": "white"}
        pair[1].annotate(number, end, start, ha="center", va="center", bbox=label, arrowprops={"arrowstyle": "->"})


def _bodies(config: CellConfig, plan: StepPlan) -> tuple[list[tuple[Mesh, tuple[float, ...]]], float, Array]:
    """In the world, with their colours. Also the size and the middle of what should be in view."""
    bodies: list[tuple[Mesh, tuple[float, ...]]] = [
        (each.part.mesh.moved(each.part_in_world), _PART if name == plan.step.part.name else _PRODUCT)
        for name, each in plan.scene.parts.items()
    ]
    points = np.vstack([mesh.vertices for mesh, _ in bodies])
    for arm, (tool, tcp_in_world, width) in plan.tools.items():
        mechanism = config.arms[arm].tools[tool].tool.mechanism
        shapes = *mechanism.shapes(width), *mechanism.lips()
        bodies += [(shape_mesh(shape).moved(tcp_in_world), _TOOL) for shape in shapes]
    bodies += [(shape_mesh(shape), _FIXED) for shape in config.fixed_shapes().values()]
    bodies += [(shape_mesh(shape), _TOOL) for shape in config.jaw_shapes(plan.scene).values()]
    return bodies, float(np.linalg.norm(np.ptp(points, axis=0))) + 0.08, (points.min(axis=0) + points.max(axis=0)) / 2


def _camera(middle: Array, size: float, azimuth: float) -> Pose:
    sight = unit(np.array([np.cos(azimuth), np.sin(azimuth), -0.35]))
    right = unit(np.cross(sight, (0, 0, 1.0)))
    return make_pose(middle - 2 * size * sight, np.column_stack([right, np.cross(sight, right), sight]))


def _picture(bodies: list[tuple[Mesh, tuple[float, ...]]], middle: Array, size: float, azimuth: float) -> Array:
    camera = _camera(middle, size, azimuth)
    lens = Intrinsics(_PIXELS, _PIXELS, 2 * _PIXELS, 2 * _PIXELS, _PIXELS / 2, _PIXELS / 2, 1e-3)
    _, index, normals = render([(Surface(mesh), invert(camera)) for mesh, _ in bodies], lens)
    shaded = np.array([color for _, color in bodies])[index] * (0.45 + 0.55 * np.abs(normals @ _LIGHT))[..., None]
    return np.where(index[..., None] >= 0, shaded, 1.0)
