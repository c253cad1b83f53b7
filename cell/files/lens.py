"""One camera's entries in a file, as a pinhole with OpenCV's distortion."""

import re
from typing import Any, NamedTuple

import numpy as np

from cell.errors import Problem, shorten
from cell.files import readers as r
from cell.files.camera_keys import Entry, plain
from cell.files.document import Value
from cell.model import Array, Intrinsics
from cell.model.distortion import COEFFICIENTS, COUNTS, from_field_of_view, from_fisheye, magnification

SIDE = r.whole(16, 8192)
PIXELS = r.quantity("number", 1, 1e5)
_NUMBER = r.quantity("number", -1e6, 1e6)
_NEGLIGIBLE, _TOLERABLE = 0.05, 0.5  # pixels
_OFF_CENTRE = 0.1  # of the image
_MISSING = "missing; a camera file holds width, height, fx, fy, cx, cy and depth_scale, or a camera_matrix"
# librealsense projects by the same formula for its three Brown-Conrady models, to second order.
_MODELS = {
    "opencv": r"plumbbob|rational(polynomial)?|radtan|radialtangential|"
    r"(modified|inverse)?brownconrady|(full)?opencv|[124]",
    "pinhole": r"pinhole",
    "none": r"none|0",
    "fisheye": r"equi(distant)?|(opencv)?fisheye|kannalabrandt[48]?|kb4|5",
    "fov": r"fov",
    "other": r"omni|mei|ds|doublesphere|e?ucm|ftheta|scaramuzza|3",
}
_OF_THE_LENS = re.compile(r"distor[ts]|^dist(?!ance)|coef|radial|tangential|^kc$|^xi$")
_RECTIFY = "rectify the images, and give their intrinsics"

Size = tuple[int, int]


class Lens(NamedTuple):
    """`distortion` is in OpenCV's order. A `depth_scale` of 0 means that the file states none."""

    intrinsics: Intrinsics
    distortion: Array


def _numbers(value: Value) -> Array:
    value = value.data.get("data", value) if isinstance(value.data, dict) else value
    if isinstance(value.data, list):
        return np.concatenate([np.zeros(0), *map(_numbers, value.data)])
    return np.array([_NUMBER.read(value)])


def _coefficients(value: Value) -> Array:
    if len(numbers := _numbers(value)) not in COUNTS:
        raise value.error(f"expected 4, 5, 8, 12 or 14 distortion coefficients, found {len(numbers)}")
    return numbers


DISTORTION = r.Reader(_coefficients, r.vector(_NUMBER, None).schema)


class LensReader:
    """Raises InputError. What is read with a reservation is noted in `warnings` and `notes`."""

    def __init__(self, entries: list[Entry], root: Value) -> None:
        self._entries, self._root = entries, root
        self._stated: dict[str, tuple[float, str]] = {}
        self.warnings: list[Problem] = []
        self.notes: list[Problem] = []
        self.states_size = False

    def read(self, size: Size | None, rectified: bool) -> Lens:
        """`size` serves where the file has none; (0, 0) takes the principal point as the middle."""
        model = self._model()
        self._pinhole()
        fx, fy, cx, cy = self._required("fx", "fy", "cx", "cy")
        width, height = self._size(size, cx, cy)
        reach = np.hypot(max(cx, width - cx) / fx, max(cy, height - cy) / fy)
        distortion = np.zeros(0) if rectified else self._distortion(model, reach, max(fx, fy))
        fx, fy = (each * magnification(self._stated.get("w", (0,))[0]) for each in (fx, fy))
        if skew := self._stated.get("skew", (0, ""))[0]:
            self._judge(self._root, abs(skew) * max(cy, height - cy) / fy, f"leaving out the skew of {skew:g}")
        self._check_unknown_keys()
        fx, fy, cx, cy = self._projection([fx, fy, cx, cy], distortion, rectified)
        return Lens(self._windowed(Intrinsics(width, height, fx, fy, cx, cy, self._depth_scale())), distortion)

    def _all(self, *meanings: str) -> list[Entry]:
        return [each for each in self._entries if each.meaning in meanings]

    def _state(self, name: str, number: float, entry: Entry) -> None:
        before, key = self._stated.setdefault(name, (number, entry.key))
        if not np.isclose(before, number, rtol=1e-4, atol=1e-6):
            raise entry.value.error(f"{name} is {number:g} by `{entry.key}` and {before:g} by `{key}`; remove one")

    def _state_each(self, reader: r.Reader, *names: str) -> None:
        problems: list[Problem] = []
        for entry in self._all(*names):
            value = entry.value
            with r.collecting(problems, f"{entry.key}: "):
                single = value.data[0] if isinstance(value.data, list) and len(value.data) == 1 else value
                self._state(entry.meaning, reader.read(single), entry)
        r.raise_any(problems)

    def _required(self, *names: str) -> list[float]:
        r.raise_any([self._root.problem(f"{name}: {_MISSING}") for name in names if name not in self._stated][:1])
        return [self._stated[name][0] for name in names]

    def _pinhole(self) -> None:
        self._state_each(PIXELS, "fx", "fy", "cx", "cy")
        self._state_each(_NUMBER, "skew")
        for entry in self._all("matrix"):
            k = _numbers(entry.value)
            if len(k) == 4:  # Kalibr
                k = np.array([k[0], 0, k[2], 0, k[1], k[3], 0, 0, 1])
            if len(k) == 9 and plain(entry.key) == "intrinsicmatrix" and not k[[1, 2, 5]].any():  # Open3D
                k = k.reshape(3, 3).T.ravel()
            if len(k) and not k.any():
                raise entry.value.error("the camera matrix is all zeros: this camera has not been calibrated")
            if len(k) != 9 or min(k[0], k[4]) < 1 or k[[3, 6, 7]].any() or abs(k[8] - 1) > 1e-6:
                raise entry.value.error("expected a camera matrix, row by row: fx, 0, cx, 0, fy, cy, 0, 0, 1")
            for name, index in (("fx", 0), ("skew", 1), ("cx", 2), ("fy", 4), ("cy", 5)):
                self._state(name, float(k[index]), entry)

    def _size(self, size: Size | None, cx: float, cy: float) -> Size:
        self._state_each(SIDE, "width", "height")
        for entry in self._all("size"):
            value = entry.value.data["data"] if isinstance(entry.value.data, dict) else entry.value
            if isinstance(value.data, str):
                value = Value([Value(each, value.file, value.line) for each in value.data.split("x")], value.file)
            for name, side in zip(("width", "height"), r.list_of(SIDE, 2).read(value), strict=True):
                self._state(name, side, entry)
        self.states_size = bool(self._stated.keys() & {"width", "height"})
        if self.states_size or size is None:
            width, height = self._required("width", "height")
            return int(width), int(height)
        return size if any(size) else (int(np.clip(2 * cx + 1, 16, 8192)), int(np.clip(2 * cy + 1, 16, 8192)))

    def _model(self) -> tuple[str, Value]:
        found = {each.meaning: each.value for each in self._all("fisheye") if _is_set(each.value)}
        for entry in self._all("model", "distortion_model"):
            name = re.sub(r"^(rs2|rs|pyrealsense2)?distortion", "", plain(str(entry.value.data)))
            kind = next((kind for kind, names in _MODELS.items() if re.fullmatch(names, name)), "")
            if kind == "other" or (not kind and entry.meaning == "distortion_model" and name):
                known = "plumb_bob, rational_polynomial, radtan, brown_conrady, equidistant and fov"
                message = f"the lens model '{shorten(str(entry.value.data))}' is not supported, as {known} are"
                raise entry.value.error(f"{message}; {_RECTIFY}")
            if not kind and name not in ("", "depth", "color", "infrared"):
                self.warnings.append(entry.value.problem(f"`{entry.key}` names no known lens model, and is not used"))
            found |= {kind: entry.value} if kind not in ("", "pinhole") else {}
        if len(found) > 1:
            raise self._root.error(f"it names two lens models, {' and '.join(found)}; remove one")
        return next(iter(found.items()), ("opencv", self._root))

    def _distortion(self, model: tuple[str, Value], reach: float, focal: float) -> Array:
        kind, where = model
        names = {"fisheye": ("k1", "k2", "k3", "k4"), "fov": ("w",)}.get(kind, COEFFICIENTS)
        self._state_each(_NUMBER, *COEFFICIENTS)
        for entry in self._all("distortion"):
            numbers = (_coefficients if names is COEFFICIENTS else _numbers)(entry.value)
            if numbers[len(names) :].any():
                raise entry.value.error(f"a {kind} lens has the coefficients {', '.join(names)}; found {len(numbers)}")
            for name, number in zip(names, numbers.tolist(), strict=False):
                self._state(name, number, entry)
        for name in (name for name in COEFFICIENTS if name not in names and self._stated.get(name, (0,))[0]):
            raise where.error(f"a {kind} lens has the coefficients {', '.join(names)}; found {name}")
        numbers = np.array([self._stated.get(name, (0.0,))[0] for name in names])
        if kind == "none" and numbers.any():
            raise where.error("the lens model is 'none', yet there are distortion coefficients; correct one of them")
        if kind == "fisheye" or (kind == "fov" and numbers.any()):
            found, error = from_fisheye(numbers, reach) if kind == "fisheye" else from_field_of_view(numbers[0], reach)
            if not np.isfinite(error):
                raise where.error(f"this {kind} lens is too wide to be taken as a pinhole; {_RECTIFY}")
            self._judge(where, error * focal, f"taking this {kind} lens as a pinhole with distortion")
            return found
        stated = max((index + 1 for index, name in enumerate(COEFFICIENTS) if name in self._stated), default=0)
        return numbers[: min(count for count in COUNTS if count >= stated)]

    def _judge(self, where: Value, pixels: float, what: str) -> None:
        if pixels > _TOLERABLE:
            raise where.error(f"{what} would move pixels by {pixels:.1f}, and {_TOLERABLE} is allowed; {_RECTIFY}")
        if pixels > _NEGLIGIBLE:
            self.warnings.append(where.problem(f"{what} moves pixels by up to {pixels:.2f}"))

    def _check_unknown_keys(self) -> None:
        unknown = self._all("")
        for entry in (each for each in unknown if _OF_THE_LENS.search(each.key.lower()) and _is_set(each.value)):
            wanted = "give OpenCV's k1, k2, p1, p2 and k3 as `distortion`, or remove it"
            raise entry.value.error(f"unknown key '{shorten(entry.key)}', which seems to describe the lens; {wanted}")
        if unknown:
            keys = shorten(", ".join(each.key for each in unknown), 200)
            self.warnings.append(unknown[0].value.problem(f"unknown keys, which are not used: {keys}"))

    def _projection(self, pinhole: list[float], distortion: Array, rectified: bool) -> list[float]:
        """ROS describes the raw image and the rectified one."""
        for entry in self._all("projection"):
            if len(numbers := _numbers(entry.value)) == 12 and numbers[0] > 0 and numbers[5] > 0:
                own = numbers[[0, 5, 2, 6]].tolist()
                if rectified:
                    return own
                if distortion.any() or not np.allclose(own, pinhole, rtol=0, atol=_NEGLIGIBLE):
                    note = "the images are taken as raw; for rectified ones, add #rectified to the file's name"
                    self.notes.append(entry.value.problem(note))
        if rectified:
            raise self._root.error("#rectified needs a projection matrix of 12 numbers, and the file has none")
        return pinhole

    def _windowed(self, lens: Intrinsics) -> Intrinsics:
        """ROS calibrates the whole sensor, of which the image may be a binned region."""
        self._state_each(r.whole(0, 16), "binning_x", "binning_y")
        across, down = (self._stated.get(f"binning_{axis}", (0,))[0] or 1 for axis in "xy")
        x, y, width, height = 0, 0, 0, 0
        for entry in self._all("roi"):
            if isinstance(entry.value.data, dict) and "data" not in entry.value.data:
                x, y, width, height, _ = _ROI.read(entry.value).values()
            else:  # getOptimalNewCameraMatrix's, which is of the undistorted image
                self.warnings.append(entry.value.problem("`roi` is not used: the images are taken as whole and raw"))
        size = int((width or lens.width) // across), int((height or lens.height) // down)
        centre = (lens.cx - x) / across, (lens.cy - y) / down
        return Intrinsics(*size, lens.fx / across, lens.fy / down, *centre, lens.depth_scale)

    def _depth_scale(self) -> float:
        """Tools mean three things by it, and no real camera's value under one could be taken for another."""
        for entry in self._all("depth_scale"):
            text = str(entry.value.data).strip()
            value = Value(f"1 {text}", entry.value.file, entry.value.line) if text.isalpha() else entry.value
            scale, is_bare = r.quantity("length", 1e-6, 1e6).read(value), not text[-1:].isalpha()
            if is_bare and any(plain(each.key) == "camk" for each in self._all("matrix")) and 0.01 <= scale < 50:
                scale /= 1000
            elif is_bare and scale >= 0.05:
                scale, meant = (1 / scale, "counts a metre") if scale >= 50 else (scale / 1000, "mm a count, as in BOP")
                self.notes.append(entry.value.problem(f"`{entry.key}` is taken as {text} {meant}"))
            self._state("depth_scale", scale, entry)
        return self._stated.get("depth_scale", (0.0,))[0]


_ROI = r.record(
    {name: r.Field(r.whole(0, 8192), default=0) for name in ("x_offset", "y_offset", "width", "height")}
    | {"do_rectify": r.Field(r.RAW, default=None)}
)


def _is_set(value: Value) -> bool:
    """Whether it holds anything but zeros, falses and blanks."""
    data: Any = value.data.get("data", value).data if isinstance(value.data, dict) else value.data
    if isinstance(data, list | dict):
        return any(map(_is_set, data.values() if isinstance(data, dict) else data))
    return not re.fullmatch(r"[-+]?[0.]*(e[-+]?\d+)?|false|no|off|none", str(data).lower())


def is_centred(lens: Intrinsics) -> bool:
    return max(abs(lens.cx / lens.width - 0.5), abs(lens.cy / lens.height - 0.5)) < _OFF_CENTRE
