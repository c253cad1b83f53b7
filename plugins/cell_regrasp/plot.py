"""A picture of the regrasp graph, with the chosen route."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection

from cell.geometry import Sketch, literal_text, new_figure, save_figure, solid_of
from cell.model import Array, Part
from cell_regrasp.graph import START, Act, Edge, Problem
from cell_regrasp.nodes import describe
from cell_regrasp.search import Found

_RING = 0.3
_ROUTE = "#d62728"


def plot_route(path: Path, part: Part, found: Found) -> None:
    """Three layers: the start, each placement and the handovers, the goal. A dot is a grasp, and a ring a pose."""
    problem, solid = found.graph.problem, solid_of(part.mesh)
    faces, last = len(solid.placements), found.edges[-1].site
    columns = faces + bool(problem.handovers)
    spots = {"start": ((columns - 1) / 2, 1.15), "goal": ((columns - 1) / 2, -1.15), "air": (faces, 0)}
    spots |= {str(face): (face, 0) for face in range(faces)}
    figure = new_figure(max(2.3 * columns, 9), 8.4)
    axes = figure.add_subplot(xlim=(-0.6, columns - 0.4), ylim=(-1.7, 1.7), aspect="equal")
    axes.set_axis_off()
    offsets = np.cumsum([0, *(worker.kind_count for worker in problem.workers)])

    def dots(ring: str, arm: int, kinds: Array) -> Array:
        angles = 2 * np.pi * (offsets[arm] + kinds) / offsets[-1]
        return np.array(spots[ring]) + _RING * np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    for arm, worker in enumerate(problem.workers):
        rings = _kinds_by_ring(problem, arm, faces, last)
        for ring, kinds in rings.items():
            label = literal_text(f"grasp of arm '{worker.name}'") if ring == "start" else None
            axes.scatter(*dots(ring, arm, kinds).T, s=9, color=f"C{(0, 2, 4, 9)[arm % 4]}", zorder=4, label=label)
        for one, other in ((one, other) for one in rings for other in rings if one < other):
            shared = np.intersect1d(rings[one], rings[other])
            lines = np.stack([dots(one, arm, shared), dots(other, arm, shared)], axis=1)
            axes.add_collection(LineCollection(lines, color="0.45", linewidth=0.3, alpha=0.35))
    route = np.array([dots(*stop) for edge in found.edges for stop in _stops(problem, edge, last)])
    axes.plot([], [], color="0.45", linewidth=0.6, label="transfer: one grasp at two poses")
    axes.plot(*route.T, "-o", color=_ROUTE, linewidth=2.2, markersize=5, zorder=6, label="the route")
    poses = {"start": problem.poses[START], "goal": problem.poses[last]}
    for ring, (x, y) in spots.items():
        if ring == "air" and not problem.handovers:
            continue
        title = {"air": "handover"}.get(ring, f"placement {ring}" if ring.isdigit() else ring)
        axes.text(x, y + _RING + 0.05, title, ha="center", zorder=7, bbox={"color": "white", "pad": 1, "alpha": 0.8})
        if ring != "air":
            inset = axes.inset_axes((x - 0.24, y - 0.24, 0.48, 0.48), transform=axes.transData)
            Sketch(
                inset, solid, poses[ring] if ring in poses else solid.placements[int(ring)].part_in_table, solid.radius
            )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    nodes = sum(map(len, problem.nodes))
    figure.suptitle(
        literal_text(f"{part.name}, {describe(found.route)}\n{nodes:,} nodes; each placement stands for all its spots")
    )
    save_figure(figure, path)


def _kinds_by_ring(problem: Problem, arm: int, faces: int, last: int) -> dict[str, Array]:
    nodes, kinds = problem.nodes[arm], problem.workers[arm].repertoire.kinds
    chosen = {"start": nodes.sites == START, "goal": nodes.sites == last}
    chosen |= {str(face): problem.faces[nodes.sites] == face for face in range(faces)}
    rings = {ring: np.unique(kinds[nodes.grasps[mask]]) for ring, mask in chosen.items()}
    given = [each.given for (giver, _), each in problem.handovers.items() if giver == arm]
    return rings | ({"air": np.unique(kinds[np.concatenate(given)])} if given else {})


def _stops(problem: Problem, edge: Edge, last: int) -> list[tuple[str, int, Array]]:
    def kind(arm: int, grasp: int) -> Array:
        return problem.workers[arm].repertoire.kinds[grasp]

    if edge.act == Act.HANDOVER:
        pairs = problem.handovers[edge.arm, edge.grasp]
        ends = (edge.arm, pairs.given[edge.site]), (edge.grasp, pairs.taken[edge.site])
        return [("air", arm, kind(arm, grasp)) for arm, grasp in ends]
    ring = {START: "start", last: "goal"}.get(edge.site, str(problem.faces[edge.site]))
    return [(ring, edge.arm, kind(edge.arm, edge.grasp))]
