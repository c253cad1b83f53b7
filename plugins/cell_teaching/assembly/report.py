"""What was learned: as an assembly file, in words, as JSON and as a picture."""

from pathlib import Path
from typing import Any

import numpy as np

from cell.files import Marked, path_text, pose_text, quoted, shipped, vector_text
from cell.geometry import literal_text, new_figure, render, save_figure, shade, solid_of
from cell.model import DEFAULT_DENSITY, Intrinsics, frame_with_z, invert, make_pose, rotation_about, transform_points
from cell_teaching.assembly.demonstration import Learned, Lesson

_COLORS = np.array([(230, 126, 34), (46, 134, 222), (39, 174, 96), (192, 57, 43), (142, 68, 173)]) / 255
_PIXELS = 500


def part_keys(marked: Marked, written_in: Path) -> list[str]:
    entry, mesh = marked.entry, marked.entry["mesh"]
    keys = {"mesh": mesh.stem if mesh.resolve() in shipped("configs/parts").values() else path_text(mesh, written_in)}
    keys |= {"unit": entry["unit"], "mass": entry["mass"] and f"{entry['mass']:g} kg"}
    keys |= {"density": entry["density"] != DEFAULT_DENSITY and f"{entry['density']:g} kg/m3"}
    keys |= {"grasps": entry["grasps"] and path_text(entry["grasps"], written_in)}
    groups: dict[str, list[str]] = {}
    for key, given in marked.part.settings.items():
        group, _, name = key.partition(".")
        groups.setdefault(group, []).append(f"{name}: {str(given).lower()}")
    settings = ", ".join(f"{group}: {{{', '.join(entries)}}}" for group, entries in groups.items())
    keys |= {"friction": entry["friction"], "settings": settings and f"{{{settings}}}"}
    return [f"{key}: {text}" for key, text in keys.items() if text]


def assembly_text(learned: Learned, path: Path) -> str:
    lines = ["format: 1", "description: Taught by demonstration.", "parts:"]
    for marked in (learned.base, *(each.marked for each in learned.lessons)):
        lines.append(f"  {quoted(marked.part.name)}: {{{', '.join(part_keys(marked, path))}}}")
    lines += [f"base: {quoted(learned.base.part.name)}", "steps:"]
    for lesson in learned.lessons:
        lines += [f"  - part: {quoted(lesson.marked.part.name)}", f"    pose: {pose_text(lesson.part_in_base)}"]
        lines.append(f"    direction: {vector_text(lesson.direction)}")
    return "\n".join(lines) + "\n"


def in_words(lesson: Lesson) -> str:
    def both(pair: tuple[float, float]) -> str:
        return f"{pair[0] * 1000:.2f} mm and {np.degrees(pair[1]):.2f} degrees"

    snap = f"the snap moved it {both(lesson.snap)}" if any(lesson.snap) else "not snapped"
    rest = f"at rest in {len(lesson.rest.frames)} frames, which scatter by {both(lesson.rest.spread)}"
    return f"'{lesson.marked.part.name}' goes in along {vector_text(lesson.direction.round(2))}: {rest}; {snap}"


def as_json(lesson: Lesson) -> dict[str, Any]:
    return {
        "part": lesson.marked.part.name,
        "part_in_base": lesson.part_in_base.tolist(),
        "before_snap": lesson.rest.part_in_base.tolist(),
        "direction": lesson.direction.tolist(),
        "frames_at_rest": len(lesson.rest.frames),
        "reprojection_error": lesson.rest.pixels,
        "spread": dict(zip(("position", "angle"), lesson.rest.spread, strict=True)),
        "snap": dict(zip(("position", "angle"), lesson.snap, strict=True)),
    }


def draw(learned: Learned, path: Path) -> None:
    figure = new_figure(14, 5.5)
    panels = figure.subplot_mosaic([["seen", "model", "shift"], ["seen", "model", "turn"]])
    _draw_frame(panels["seen"], learned)
    _draw_model(panels["model"], learned)
    for index, lesson in enumerate(learned.lessons, 1):
        shifts, turns = (np.linalg.norm(half, axis=1) for half in np.split(lesson.rest.scatter, 2, axis=1))
        for name, values in (("shift", 1000 * shifts), ("turn", np.degrees(turns))):
            label, color = literal_text(lesson.marked.part.name), _COLORS[index % len(_COLORS)]
            panels[name].plot(lesson.rest.frames, values, ".", color=color, label=label)
    panels["shift"].set(title="Each frame at rest, from the mean", ylabel="mm", ylim=(0, None))
    panels["turn"].set(xlabel="frame", ylabel="degrees", ylim=(0, None))
    panels["shift"].legend()
    figure.supxlabel(literal_text("\n".join(map(in_words, learned.lessons))), fontsize=10)
    save_figure(figure, path)


def _draw_frame(axes: Any, learned: Learned) -> None:
    axes.imshow(learned.image, cmap="gray", vmin=0, vmax=255)
    for number, corners in learned.corners.items():
        axes.fill(*corners.T, fill=False, color="lime")
        axes.text(*corners[0], str(number), color="lime", ha="right")
    points = np.vstack(list(learned.corners.values()))
    (x, y), reach = points.mean(axis=0), np.ptp(points, axis=0).max()
    axes.set(xlim=(x - reach, x + reach), ylim=(y + reach, y - reach), title="The last frame")
    axes.set_axis_off()


def _draw_model(axes: Any, learned: Learned) -> None:
    placed = [(learned.base.part, np.eye(4)), *((each.marked.part, each.part_in_base) for each in learned.lessons)]
    corners = np.vstack([transform_points(pose, solid_of(part.mesh).corners) for part, pose in placed])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    radius = np.linalg.norm(corners - middle, axis=1).max()
    view = (
        frame_with_z(-learned.lessons[0].direction) @ rotation_about((0, 0, 1), 0.5) @ rotation_about((1, 0, 0), -2.1)
    )
    base_in_camera = invert(make_pose(middle - 6 * radius * view[:, 2], view))
    lens = Intrinsics(_PIXELS, _PIXELS, 2 * _PIXELS, 2 * _PIXELS, _PIXELS / 2, _PIXELS / 2, 1)
    _, index, normals = render([(solid_of(part.mesh).surface, base_in_camera @ pose) for part, pose in placed], lens)
    axes.imshow(
        np.dstack([shade(_COLORS[index % len(_COLORS)], np.abs(normals @ (0.3, 0.6, 0.74)).clip(0, 1)), index >= 0])
    )
    for number, lesson in enumerate(learned.lessons, 1):
        tip = transform_points(lesson.part_in_base, lesson.marked.part.mesh.centroid)
        ends = transform_points(base_in_camera, np.array([tip, tip - 1.15 * radius * lesson.direction]))
        head, tail = ends[:, :2] / ends[:, 2:] * lens.fx + lens.cx
        axes.annotate(
            literal_text(f"{number}. {lesson.marked.part.name}"),
            head,
            tail,
            ha="center",
            arrowprops={"arrowstyle": "->"},
        )
    axes.set_title(literal_text(f"As learned, in '{learned.base.part.name}'"))
    axes.set_axis_off()
