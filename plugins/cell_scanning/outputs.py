"""What a scan may write, checked before anything moves."""

from pathlib import Path

from cell.files import bad_file, check_new, check_writable


def check_mesh_file(path: Path, force: bool) -> None:
    if path.suffix.lower() != ".stl":
        raise bad_file(path, "expected a name that ends in .stl")
    check_new(path, force)


def frames_beside(mesh_file: Path) -> Path:
    return mesh_file.with_suffix(".frames")


def check_frames_folder(folder: Path) -> None:
    """Frames of another part, or of an earlier try, would be fused with the new ones."""
    check_writable(folder / "frame")
    if any(folder.glob("*/poses.json")):
        raise bad_file(folder, "this holds an earlier scan's frames; fuse those with --frames, or remove the folder")
