"""Camera files as their tools write them, and a camera's entry in a cell or calibration file."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import asdict

from cell.errors import InputError, shorten, unknown
from cell.files import readers as r
from cell.files.camera_keys import cameras_in
from cell.files.camera_syntax import load_camera_file
from cell.files.document import Value
from cell.files.lens import DISTORTION, PIXELS, SIDE, Lens, LensReader, Size, is_centred
from cell.files.readers import Field
from cell.files.storage import bad_file

ANY_SIZE = (0, 0)

log = logging.getLogger("cell")


def read_lens(path: Path, size: Size | None = None, image: Path | None = None) -> Lens:
    """`path` may end in #NAME, to choose among the file's cameras, and in #rectified.

    The `size` of the images serves where the file states none. It, and the number of the `image`, also choose.
    """
    names = list[str]()
    while "#" in str(path) and not path.exists():
        file, _, name = str(path).rpartition("#")
        path, names = Path(file), [name, *names]
    root = load_camera_file(path)
    if not isinstance(root.data, dict | list):
        raise root.expected("a camera file: width, height, fx, fy, cx, cy and depth_scale, or a known tool's")
    readers = {name: LensReader(entries, root) for name, entries in cameras_in(root).items()}
    for name in (name for name in names if name != "rectified"):
        if not (named := {key: each for key, each in readers.items() if f"/{name}/" in f"/{key}/"}):
            raise bad_file(path, unknown("camera", name, filter(None, readers)))
        readers = named
    if image and image.stem.isdecimal() and len(image.stem) == 6 and (number := str(int(image.stem))) in readers:
        readers = {number: readers[number]}  # BOP has an entry for each image
    name, lens = _chosen(path, readers, size, "rectified" in names)
    if size and any(size) and not readers[name].states_size and not is_centred(lens.intrinsics):
        found = f"its centre ({lens.intrinsics.cx:g}, {lens.intrinsics.cy:g}) is far from that of {size[0]} x {size[1]}"
        raise bad_file(path, f"{found} pixels, so it is likely for another resolution; if not, add width and height")
    for level, problems in ((logging.WARNING, readers[name].warnings), (logging.INFO, readers[name].notes)):
        for problem in problems:
            log.log(level, "%s", problem)
    return lens


def _chosen(path: Path, readers: dict[str, LensReader], size: Size | None, rectified: bool) -> tuple[str, Lens]:
    lenses, refused = {}, {}
    for name, reader in readers.items():
        try:
            lenses[name] = reader.read(size, rectified)
        except InputError as error:
            refused[name] = error
    if not lenses:
        raise next(iter(refused.values()))
    sizes = {name: (each.intrinsics.width, each.intrinsics.height) for name, each in lenses.items()}
    fitting = [name for name in lenses if sizes[name] == size] or list(lenses)
    # One that is refused may be the one that is meant, unless it is a blank slot in a RealSense's table.
    fitting += [name for name in refused if not name.startswith("rectified/")]
    if len({(lenses[n].intrinsics, tuple(lenses[n].distortion)) if n in lenses else n for n in fitting}) > 1:
        listed = shorten(", ".join(filter(None, fitting)), 200)
        raise bad_file(path, f"it holds several cameras ({listed}); name one, as in {path.name}#{max(fitting[:2])}")
    return fitting[0], lenses[fitting[0]]


_SCALE = r.quantity("length", 1e-6, 0.01)
_NUMBERS = r.record(
    {name: Field(SIDE, "In pixels.") for name in ("width", "height")}
    | {name: Field(PIXELS, "In pixels.") for name in ("fx", "fy", "cx", "cy")}
    | {"depth_scale": Field(_SCALE, "The length of one depth count.")}
)
_FILE = r.text_or(
    "file",
    r.record(
        {"file": Field(r.RAW.then(lambda value, _: r.resolve(value)), "A camera file.")}
        | {name: Field(SIDE, "In pixels, where the file does not say.", 0) for name in ("width", "height")}
        | {"depth_scale": Field(_SCALE, "Overrides the file's; with neither, 1 mm.", 0.0)}
    ),
)


def _intrinsics(value: Value) -> tuple[dict[str, Any], list[float]]:
    if not isinstance(value.data, str) and not (isinstance(value.data, dict) and "file" in value.data):
        return _NUMBERS.read(value), []
    entry = _FILE.read(value)
    if any(size := (entry["width"], entry["height"])) and not all(size):
        raise value.error("give both width and height, or neither")
    lens, distortion = read_lens(entry["file"], size if any(size) else None)
    if any(size) and size != (lens.width, lens.height):
        raise value.error(f"{entry['file'].name} is for {lens.width} x {lens.height} pixels, not {size[0]} x {size[1]}")
    if not (scale := entry["depth_scale"] or lens.depth_scale):
        log.info("%s states no depth_scale; a count is taken as 1 mm", entry["file"].name)
    return asdict(lens) | {"depth_scale": scale or 1e-3}, distortion.tolist()


CAMERA_FIELDS = {
    "pose": Field(r.POSE, "Of the optical frame: x right, y down, z forward."),
    "intrinsics": Field(
        r.Reader(_intrinsics, {"anyOf": [_NUMBERS.schema, *_FILE.schema["anyOf"]]}),
        "Of the depth image, and the colour image aligned with it: the numbers, or a camera file.",
    ),
    "distortion": Field(DISTORTION, "OpenCV's 4, 5, 8, 12 or 14 coefficients, from k1, k2, p1, p2 on.", ()),
}


def camera_record(fields: dict[str, Field]) -> r.Reader:
    """For fields that include CAMERA_FIELDS. A camera file that `intrinsics` names gives `distortion` too."""

    def merge(found: dict[str, Any], value: Value) -> dict[str, Any]:
        intrinsics, distortion = found["intrinsics"]
        if np.any(distortion) and "distortion" in value.data:
            raise value.data["distortion"].error("the camera file states a distortion too; remove one of them")
        return found | {"intrinsics": intrinsics, "distortion": np.array(found["distortion"]).tolist() or distortion}

    return r.record(fields).then(merge)
