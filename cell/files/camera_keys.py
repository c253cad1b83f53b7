"""The names that tools give to a camera's numbers, and the cameras that one file holds."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cell.files.document import Value
from cell.model.distortion import COEFFICIENTS

# In lower case, without separators.
_SPELLINGS = {
    "width": "width imagewidth imgwidth w resolutionx",
    "height": "height imageheight imgheight h resolutiony",
    "size": "resolution imagesize imgsize size cameraresolution",
    "fx": "fx fu",
    "fy": "fy fv",
    "cx": "cx ppx cu pu u0",
    "cy": "cy ppy cv pv v0",
    "skew": "skew",
    "matrix": "cameramatrix k camk mtx m intrinsicmatrix intrinsics intrinsic",
    "distortion": "distortion distortioncoefficients distortioncoeffs distortionparameters distcoeffs distcoeff "
    "distcoefs dist d coeffs",
    "distortion_model": "distortionmodel modeltype distorsion",
    "model": "model type cameramodel",
    "fisheye": "fisheyemodel fisheye",
    "depth_scale": "depthscale depthunits depthunit depthfactor depthmapfactor",
    "binning_x": "binningx",
    "binning_y": "binningy",
    "roi": "roi",
    "projection": "projectionmatrix projection p",
    **{name: name for name in COEFFICIENTS},
}
_MEANINGS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# Labels, the record of a calibration, and poses: none changes what a pixel shows.
_HARMLESS = re.compile(
    r"format|description|comment|info|notes?|(camera|device)?name|serial(number)?|header|frameid|framenumber|date|"
    r"(calibration)?time|timestamp.*|calibrated|views|rms|ret|.*errors?|flags|nr?(of)?frames|board.*|(square|marker)size|"
    r"(fix)?aspectratio|(image|grid)points|[rt]vecs|classname|version.*|fps|(color|depth)format|streamlengthusec|"
    r"bytesperpixel|rostopic|camoverlaps|t(cam.*|imucam|cncnm1)|timeshiftcamimu|extrinsic.*|cam[rt]w2c|elev|mode|"
    r"viewlevel|pose|arm|driver|baseline|world2.*|intrinsic(left|right)|rectification(matrix)?|[rtefq]|[rp][12]"
)
_STEREO = re.compile(r"(cameramatrix|distcoeffs|mtx|dist|[mkd])(1|2|l|r|left|right)")


class Entry(NamedTuple):
    """`meaning` is empty for a key that no known tool writes."""

    meaning: str
    key: str
    value: Value


def plain(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name.lower())


def cameras_in(root: Value) -> dict[str, list[Entry]]:
    """By the keys that lead to each. A camera also has the entries around it, such as a shared depth scale."""
    return dict(_cameras(root, (), [])) or {"": [each for entry in _children(root) for each in _entries(*entry)]}


def _cameras(value: Value, path: tuple[str, ...], around: list[Entry]) -> Iterator[tuple[str, list[Entry]]]:
    children = _children(value)
    inner = {key: each for key, each in children if _holds_camera(each)}
    own = [each for key, child in children if key not in inner for each in _entries(key, child)]
    entries = own + [each for each in around if not each.meaning or each.meaning not in {e.meaning for e in own}]
    if any(each.meaning in ("fx", "matrix") for each in own):
        yield "/".join(path), entries
    for key, each in inner.items():
        yield from _cameras(each, (*path, key), entries)


def _holds_camera(value: Value) -> bool:
    return any(_meaning(key, each) in ("fx", "matrix") or _holds_camera(each) for key, each in _children(value))


def _children(value: Value) -> list[tuple[str, Value]]:
    """Keys like `rectified.2.fx`, and a stereo pair's `M1` and `D1`, are grouped by their camera."""
    if isinstance(value.data, list):
        return [(str(index), each) for index, each in enumerate(value.data) if isinstance(each.data, dict)]
    found, groups = [], dict[str, Value]()
    for key, each in value.data.items() if isinstance(value.data, dict) else ():
        group, _, rest = key.partition(".")
        if (stereo := _STEREO.fullmatch(plain(key))) and isinstance(each.data, list | dict) and len(each.data) > 1:
            rest, group = stereo.groups()
        if rest:
            groups.setdefault(group, Value({}, each.file, each.line)).data[rest] = each
        else:
            found.append((key, each))
    return [*found, *groups.items()]


def _meaning(key: str, value: Value) -> str:
    meaning = _MEANINGS.get(plain(key), "")
    is_stereo_projection = meaning in ("p1", "p2") and isinstance(value.data, list | dict) and len(value.data) > 1
    return "" if is_stereo_projection or (meaning == "matrix" and _is_group(value)) else meaning


def _is_group(value: Value) -> bool:
    return isinstance(value.data, dict) and "data" not in value.data


def _entries(key: str, value: Value) -> Iterator[Entry]:
    meaning = _meaning(key, value)
    if meaning in ("distortion", "size") and _is_group(value):
        for inner in value.data.items():
            yield from _entries(*inner)
    elif value.data is not None and (meaning or not _HARMLESS.fullmatch(plain(key))):
        yield Entry(meaning, key, value)
