"""How far each simulated world departs from the controller's model. The docs give each figure's source."""

from dataclasses import astuple, dataclass

import numpy as np

from cell import InputError, unknown

DEPTH_PER_PIXEL = 1 / (425 * 0.05)  # of a D435's disparity at one metre: one over focal length times baseline


@dataclass(frozen=True)
class Departures:
    """Metres, radians and seconds."""

    # One sigma, along or about each axis.
    base_shift: float
    base_turn: float
    link_shift: float
    axis_tilt: float
    joint_offset: float
    tcp_shift: float
    tcp_turn: float
    fixture_shift: float
    fixture_turn: float
    focal_share: float
    principal_pixels: float
    radial_distortion: float
    depth_share: float
    depth_ripple: float  # at one metre; it grows with the square of the range

    # Exactly this far, in a random direction.
    camera_shift: float
    camera_turn: float

    # Evenly spread up to these.
    latency: float  # from half of it
    tool_mass_share: float
    mass_share: float
    friction_share: float
    tolerances: float  # a multiple of ISO 2768's fine class
    clearance_share: float  # of a fit, for each of its parts

    def times(self, factor: float) -> "Departures":
        return Departures(*(factor * each for each in astuple(self)))


_TYPICAL = Departures(
    base_shift=0.1e-3,
    base_turn=np.radians(0.01),
    link_shift=0.03e-3,
    axis_tilt=np.radians(0.005),
    joint_offset=np.radians(0.01),
    tcp_shift=0.05e-3,
    tcp_turn=np.radians(0.02),
    fixture_shift=0.1e-3,
    fixture_turn=np.radians(0.05),
    focal_share=0.001,
    principal_pixels=0.3,
    radial_distortion=0.003,
    depth_share=0.001,
    depth_ripple=0.02 * DEPTH_PER_PIXEL,
    camera_shift=0.5e-3,
    camera_turn=np.radians(0.1),
    latency=0.008,
    tool_mass_share=0.02,
    mass_share=0.1,
    friction_share=0.15,
    tolerances=1.0,
    clearance_share=0.2,
)
_WORLDS = {"ideal": _TYPICAL.times(0), "typical": _TYPICAL, "harsh": _TYPICAL.times(2)}


def departures_of(world: str) -> Departures:
    if world not in _WORLDS:
        raise InputError(unknown("world", world, _WORLDS))
    return _WORLDS[world]
