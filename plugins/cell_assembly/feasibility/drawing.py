"""A picture of each planned step: the product so far, the part, and the tools and the fixture at work."""

from pathlib import Path

import numpy as np

from cell.geometry import Surface, literal_text, new_figure, render, save_figure, shape_mesh
from cell.model import Array, CellConfig, Intrinsics, Mesh, invert, make_pose, unit
from cell_assembly.feasibility.results import StepPlan

_PIXELS = 420
_PART, _PRODUCT, _TOOL, _FIXED = (0.90, 0.55, 0.22), (0.25, 0.52, 0.80), (0.42, 0.44, 0.48), (0.82, 0.83, 0.85)
_LIGHT = unit(np.array([-0.3, -0.6, -0.75]))


def draw_steps(path: Path, config: CellConfig, name: str, plans: list[StepPlan]) -> None:
    figure = new_figure(8, 4.5 * len(plans) + 0.4)
    for row, (plan, pair) in enumerate(zip(plans, figure.subplots(len(plans), 2, squeeze=False), strict=True)):
        bodies, size, middle = _bodies(config, plan)
        across = np.arctan2(*plan.tools[plan.taking.arm][1][1::-1, 1])
        for axes, azimuth in zip(pair, (across + 0.5, across + 0.5 + np.pi / 2), strict=True):
            axes.imshow(_picture(bodies, middle, size, azimuth))
            axes.set_axis_off()
        tool = config.arms[plan.taking.arm].tools[plan.taking.tool].tool.name
        pair[0].set_title(literal_text(f"{row + 1}. '{plan.step.part.name}', by the {tool} of '{plan.taking.arm}'"))
        pair[1].set_title(literal_text(f"'{plan.step.base.name}' {plan.holding}"))
    figure.suptitle(literal_text(name))
    save_figure(figure, path)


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


def _picture(bodies: list[tuple[Mesh, tuple[float, ...]]], middle: Array, size: float, azimuth: float) -> Array:
    sight = unit(np.array([np.cos(azimuth), np.sin(azimuth), -0.35]))
    right = unit(np.cross(sight, (0, 0, 1.0)))
    camera = make_pose(middle - 2 * size * sight, np.column_stack([right, np.cross(sight, right), sight]))
    lens = Intrinsics(_PIXELS, _PIXELS, 2 * _PIXELS, 2 * _PIXELS, _PIXELS / 2, _PIXELS / 2, 1e-3)
    _, index, normals = render([(Surface(mesh), invert(camera)) for mesh, _ in bodies], lens)
    shaded = np.array([color for _, color in bodies])[index] * (0.45 + 0.55 * np.abs(normals @ _LIGHT))[..., None]
    return np.where(index[..., None] >= 0, shaded, 1.0)
