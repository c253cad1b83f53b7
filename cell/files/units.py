"""Numbers with units. A bare number is SI."""

import math
import re

from cell.errors import shorten

UNITS: dict[str, dict[str, float]] = {
    "number": {"%": 0.01},
    "length": {"m": 1, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254},
    "angle": {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180},
    "duration": {"s": 1, "ms": 1e-3, "min": 60, "h": 3600},
    "force": {"N": 1},
    "torque": {"Nm": 1},
    "stiffness": {"N/m": 1, "N/mm": 1e3},
    "pressure": {"Pa": 1, "kPa": 1e3, "mbar": 100, "bar": 1e5},
    "mass": {"kg": 1, "g": 1e-3},
    "density": {"kg/m3": 1, "g/cm3": 1000},
    "speed": {"m/s": 1, "mm/s": 1e-3},
    "angular speed": {"rad/s": 1, "deg/s": math.pi / 180},
    "acceleration": {"rad/s2": 1, "deg/s2": math.pi / 180},
    "jerk": {"rad/s3": 1, "deg/s3": math.pi / 180},
}
DIMENSION_OF = {name: dimension for dimension, names in UNITS.items() for name in names}
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"([-+]?{NUMBER})\s*([^\s0-9.,]\S*)?")


def parse_quantity(text: str) -> tuple[float, str | None]:
    """The SI value and the dimension of its unit, if it has one. Raises ValueError."""
    text = text.strip().replace("\u2212", "-")
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if not match:
        if re.fullmatch(r"[-+]?[0-9]+,[0-9]{1,30}\s*[^\s0-9]*", text):
            raise ValueError(f"'{text}' has a decimal comma; write {text.replace(',', '.')}")
        raise ValueError(f"expected a number, found '{shorten(text)}'")
    number, unit = float(match[1]), match[2]
    if unit is not None:
        if unit not in DIMENSION_OF:
            raise ValueError(f"unknown unit '{unit}' in '{text}'")
        number *= UNITS[DIMENSION_OF[unit]][unit]
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is too large")
    return number, DIMENSION_OF[unit] if unit else None
