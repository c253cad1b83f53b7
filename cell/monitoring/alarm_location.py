"""Where in the cell an alarm is, and which camera's image shows that."""

from collections.abc import Iterator

import numpy as np

from cell.model import Array, Frame, Part, Pose, Step, transform_points
from cell.runtime.controller import Controller
from cell.runtime.field_of_view import sees
from cell.tree.behaviour import Node

View = tuple[str, Pose, Frame]  # a camera, where it was, and what it took


def node_at(root: Node, path: str) -> Node | None:
    node: Node | None = root
    while node and node.path != path:
        node = next((each for each in node.children if f"{path}/".startswith(f"{each.path}/")), None)
    return node


def locate(controller: Controller, place: str, node: Node | None, cause: str) -> tuple[str, Array] | None:
    """A name and a point: the place of a request, else an arm that the cause names, else what the node worked on."""
    config, world = controller.catalogue.config, controller.world
    points = {name: each.place_in_world[:3, 3] for name, each in config.places.items() if each.kind != "joints"}
    points |= {name: each.fixture_in_world[:3, 3] for name, each in config.fixtures.items()}
    arms = {name: link.tcp_in_world[:3, 3] for name, link in dict(controller.devices.arms).items()}
    parts = {name: transform_points(e.part_in_world, e.part.mesh.centroid) for name, e in dict(world.beliefs).items()}
    inputs = list(node.inputs.values()) if node else []

    def candidates() -> Iterator[tuple[str, dict[str, Array]]]:
        yield place, points
        yield from ((name, arms) for name in arms if f"arm '{name}'" in cause)
        yield from ((each.part.name, parts) for each in inputs if isinstance(each, Step))
        yield from ((each.name, parts) for each in inputs if isinstance(each, Part))
        yield from ((each, known) for known in (points, arms) for each in inputs if isinstance(each, str))

    return next(((name, np.array(known[name])) for name, known in candidates() if name in known), None)


def best_view(views: list[View], point: Array | None) -> View | None:
    """Of `views`, newest first, the first that has the point in sight, or else the newest."""
    showing = (each for each in views if point is not None and sees(each[1], each[2].intrinsics, point))
    return next(showing, views[0] if views else None)
