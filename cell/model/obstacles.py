"""A mesh obstacle as the boxes that cover it. The first has its name, and the others are numbered."""

from collections.abc import Mapping

from cell.model.robot import Shape

_NUMBERED = " box "


def as_boxes(obstacles: Mapping[str, Shape], covers: Mapping[str, list[Shape]]) -> dict[str, Shape]:
    boxes = dict(obstacles)
    for name, cover in covers.items():
        for index, box in enumerate(cover if name in obstacles else ()):
            boxes[f"{name}{_NUMBERED}{index}" if index else name] = Shape(
                "box", box.size, obstacles[name].pose @ box.pose
            )
    return boxes


def obstacle_of(name: str, covers: Mapping[str, list[Shape]]) -> str:
    """The mesh obstacle that a box belongs to. Any other name stays as it is."""
    whole = name.rpartition(_NUMBERED)[0]
    return whole if whole in covers else name
