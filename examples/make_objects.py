"""Write the sample objects, which have no CAD file, and their grasps into configs/parts."""

from pathlib import Path

import cv2
import numpy as np

from cell.files.storage import write_atomically

PARTS = Path(__file__).resolve().parent.parent / "configs" / "parts"


def cover(seed, width=400, height=520):
    """Shapes and letters, for the features of a book's cover."""
    random = np.random.default_rng(seed)
    image = np.full((height, width, 3), random.integers(150, 230, 3), np.uint8)
    for index in range(150):
        color, spot = random.integers(0, 256, 3).tolist(), random.integers(0, (width, height))
        if index % 3 == 0:
            cv2.circle(image, spot.tolist(), int(random.integers(6, 34)), color, -1, cv2.LINE_AA)
        elif index % 3 == 1:
            cv2.fillPoly(image, [(spot + random.integers(-45, 45, (3, 2))).astype(np.int32)], color, cv2.LINE_AA)
        else:
            letter = chr(random.integers(65, 91))
            cv2.putText(image, letter, spot.tolist(), cv2.FONT_HERSHEY_SIMPLEX, 1.6, [each // 3 for each in color], 5)
    return image


def tool(length, diameter, colors, at):
    marks = "".join(f"    - {{color: {color}, at: {each} mm}}\n" for color, each in zip(colors, at, strict=True))
    text = f"tool:\n  length: {length} mm\n  diameter: {diameter} mm\n  marks:\n{marks}"
    top, side = "[12 mm, 0, 0], rpy: [90 deg, 0, 90 deg]", "[35 mm, 0, 0], rpy: [180 deg, 0, 90 deg]"
    return text, diameter, top, side


def flat(photo, width, height, thickness):
    text = f"flat: {{photo: {photo}, width: {width} mm, thickness: {thickness} mm}}\nmass: 120 g\n"
    top = f"[0, {height / 2 - 16:g} mm, {-thickness / 2:g} mm], rpy: [90 deg, -90 deg, 0]"
    side = f"[{16 - width / 2:g} mm, 0, {-thickness / 2:g} mm], rpy: [180 deg, -90 deg, 0]"
    return text, thickness, top, side


def write_object(folder, name, text, width, top, side, use):
    grasps = "".join(
        f"  {kind}: {{purpose: {'use' if kind == use else 'hand-over'}, width: {width} mm, pose: {{xyz: {pose}}}}}\n"
        for kind, pose in (("top", top), ("side", side))
    )
    write_atomically(folder / f"{name}.yaml", f"format: 1\n{text}".encode())
    write_atomically(folder / f"{name}.grasps.yaml", f"format: 1\ngrasps:\n{grasps}".encode())


def main():
    write_object(PARTS, "screwdriver", *tool(180, 22, ([235, 200, 30], [30, 170, 70]), (20, 110)), use="top")
    write_object(PARTS, "wrench", *tool(200, 16, ([210, 35, 120], [20, 170, 200]), (25, 130)), use="side")
    write_atomically(PARTS / "book.jpg", cv2.imencode(".jpg", cover(0))[1].tobytes())
    write_object(PARTS, "book", *flat("book.jpg", 100, 130, 12), use="side")


if __name__ == "__main__":
    main()
