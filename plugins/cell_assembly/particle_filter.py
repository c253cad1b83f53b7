"""Hole search with a particle filter over contact measurements.

A part that misses bears on the rim, and the wrench tells where. Particles of the opening's offset are
tested against the meshes: a particle survives if the part would have stopped at that depth, and could
have borne there. The part is lifted between touches, because a spiral in contact drags a loose base along.

No part is held quite level, so its lowest corner bears wherever that misses. The tilt is therefore estimated too,
from the depths of the touches. A higher corner that bears then shows that all lower ones are over the opening.
"""

import zlib
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cell.geometry import far_apart
from cell.model import Array, Belief, Step
from cell_assembly.hole_search import BEARING, DEPTH_ERROR, EARLY, LEVEL, Walls
from cell_assembly.interface import HoleSearchUpdate, InsertionAxis, OpeningBelief, Touch

_PRESSURE_ERROR = 1e-3
_PRESSURE_BIAS = 1.5e-3  # what is off alike at every touch, and must not add up
_UNSURE = 0.025e-3  # of an offset, at one touch
_SURPRISE = 0.02  # the weight left to a particle that a touch contradicts
_WANDER = 0.02e-3  # of a loose base, at each touch
_ROUGHENING = 0.1  # of the particles' spread
# From so many touches on, and again after so many, the particles are renewed and tested against the last so many.
_LOST, _RENEWED, _REMEMBERED = 6, 3, 8
_MARGIN, _WIDER_YAW = 0.4e-3, np.radians(1)  # around the probes, and one sigma
_ANGLES = np.arange(24) * np.pi / 12
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SHARPNESS = 300.0  # of the soft maximum that gives a hull's extent

# The tilts: each slope, downhill in each direction. A slope's chance is that of the ring around it.
_SLOPES, _SLOPE_CHANCES = np.radians([0.02, 0.12, 0.25, 0.45, 0.8, 1.4]), np.array([0.3, 0.3, 0.2, 0.12, 0.05, 0.03])
_TILTS = _SLOPES[:, None, None] * _AROUND
_GIVE = 0.02e-3  # of the contact, and of the arm's repeatability
_BETWEEN = 0.2  # by this share, a tilt may differ from the nearest of those
_MOSTLY = 0.8  # a rim is level if it stops so many particles at its top
_TILT_SURPRISE, _DEPTH_SURPRISE = 0.03, 0.001  # a part that yields in the fingers does not keep its tilt

# The choice of a probe works on samples: of the rim, of the particles, and of those as probes and as the truth.
_OUTLINE, _WITNESSES, _DENSEST, _PROBES, _OUTCOMES = 28, 120, 4, 16, 24
_SOFT = 0.01e-3  # a point that is so much higher bears a third of the load
_ENTERING = 2.0  # in nats, beyond the information: a probe that goes in saves the last one


class _Evidence(NamedTuple):
    """Of each particle: whether the last touch `stopped` it, its weight, and the chances of the tilts."""

    stopped: Array
    weights: Array
    tilts: Array
    last_level: Touch | None


def narrow(
    step: Step, members: list[Belief], way: InsertionAxis, before: OpeningBelief, touch: Touch, reach: float
) -> HoleSearchUpdate:
    random, particles = np.random.default_rng(zlib.crc32(touch.offset.tobytes())), before.offsets
    walls, touches = Walls(step, members, way.tip_in_part, way.past), [*before.touches, touch]
    if afresh := len(touches) >= _LOST and (len(touches) - _LOST) % _RENEWED == 0:
        particles = _among_probes(particles, touches[-_REMEMBERED:], before.rivals, random)
    within = (np.linalg.norm(particles[:, :2], axis=1) <= reach).astype(float)
    if afresh or before.tilts is None:
        tilts = np.tile(_SLOPE_CHANCES[:, None] / len(_ANGLES), (len(particles), 1, len(_ANGLES)))
        evidence = _Evidence(within > 0, within, tilts, None)
    else:
        evidence = _Evidence(within > 0, within, before.tilts, before.touches[-1] if before.level else None)
    for each in touches[-_REMEMBERED:] if afresh else [touch]:
        evidence = _weighed(walls, way, particles, evidence, each, random)
    # Systematic resampling, which loses no region by chance.
    shares = np.cumsum(evidence.weights) / evidence.weights.sum()
    picks = np.minimum(
        np.searchsorted(shares, (random.random() + np.arange(len(shares))) / len(shares)), len(shares) - 1
    )
    kept, lost, scale = particles[picks], 1 - len(np.unique(picks)) / len(picks), np.array([1, 1, _radius(way.rim)])
    kept += random.normal(size=kept.shape) * (lost * _ROUGHENING * kept.std(axis=0) + _WANDER / scale)
    after = OpeningBelief(
        kept, before.rivals, evidence.tilts[picks].astype(np.float32), touches, evidence.last_level is not None
    )
    probe = _next_probe(walls, way, after, touch.short, step.clearance, random)
    return HoleSearchUpdate(after, probe, bool(evidence.stopped.any()))


def _among_probes(particles: Array, touches: list[Touch], rivals: list[float], random: np.random.Generator) -> Array:
    """Most are drawn anew. An opening that the probes have closed in on can be too small to have kept any.

    Or it is turned by more than was thought, perhaps toward a yaw that the camera could not rule out.
    """
    probes = np.array([each.offset[:2] for each in touches])
    renewed, new = particles.copy(), np.arange(len(particles)) % 3 > 0
    renewed[new, :2] = random.uniform(probes.min(axis=0) - _MARGIN, probes.max(axis=0) + _MARGIN, (new.sum(), 2))
    turned = renewed[2::3]
    turned[:, 2] = random.choice([0.0, *rivals], len(turned)) * random.uniform(0.4, 1.2, len(turned))
    turned[:, 2] += random.normal(size=len(turned)) * _WIDER_YAW
    return renewed


def _weighed(
    walls: Walls, way: InsertionAxis, particles: Array, before: _Evidence, touch: Touch, random: np.random.Generator
) -> _Evidence:
    # A near miss must not rule out the poses at which the part would only just have gone in.
    unsure = random.normal(size=particles.shape) * (_UNSURE, _UNSURE, 0)
    firsts, bearing = _contacts(walls, way.rim, touch.offset - particles + unsure)
    stopped = (firsts > EARLY) & (np.abs(firsts - touch.short) < DEPTH_ERROR)
    beyond = _extents(bearing, way.rim) - _AROUND @ touch.pressure
    fits, tilts = stopped * _could_bear(beyond), before.tilts
    if level := bool(stopped.any()) and (np.abs(firsts[stopped] - way.catch) < LEVEL).mean() > _MOSTLY:
        lowest = _is_lowest(beyond[:, None], _SLOPES[:, None], _radius(way.rim))
        tilts = tilts * lowest * _depths_agree(before.last_level, touch)
        support = tilts.sum(axis=(1, 2))
        tilts, fits = tilts / support[:, None, None], fits * support / support[stopped].max()
    return _Evidence(stopped, before.weights * (_SURPRISE + fits), tilts, touch if level else None)


def _radius(points: Array) -> float:
    return max(float(np.linalg.norm(points[:, :2], axis=1).max()), EARLY)


def _contacts(walls: Walls, points: Array, offsets: Array) -> tuple[Array, Array]:
    """For each offset, how far before the seat the part is stopped, and which of its points may then bear."""
    shorts = walls.shorts(points, offsets)
    firsts = shorts.max(axis=1)
    return firsts, shorts > firsts[:, None] - BEARING


def _extents(bearing: Array, points: Array) -> Array:
    """How far the points that bear reach in each direction."""
    along, rate = points[:, :2] @ _AROUND.T, _SHARPNESS / _radius(points)
    return np.asarray(np.log(bearing @ np.exp(rate * along)) / rate)


def _could_bear(beyond: Array) -> Array:
    """The pressure lies within the hull of what bears, so in each direction that reaches `beyond` it."""
    return np.asarray(np.exp(-0.5 * (np.minimum(beyond.min(axis=-1) + _PRESSURE_BIAS, 0) / _PRESSURE_ERROR) ** 2))


def _is_lowest(beyond: Array, slope: Array, radius: float) -> Array:
    """Nothing that bears lies further downhill than the pressure.

    A part that is all but level could have borne on any of its corners, so each of them is the less likely.
    """
    lower, corners = slope * np.maximum(beyond - _PRESSURE_BIAS, 0), 1 + 2 * np.minimum(_GIVE / (2 * radius * slope), 1)
    return np.asarray(_TILT_SURPRISE + np.exp(-0.5 * (lower / (_GIVE + _BETWEEN * slope * radius)) ** 2) / corners)


def _depths_agree(last: Touch | None, touch: Touch) -> Array:
    """For each tilt. On a level rim, the part stops earlier by as much as the point that bears is lower."""
    if last is None:
        return np.ones(_TILTS.shape[:2])
    moved = touch.pressure - last.pressure
    sigmas = _GIVE + _SLOPES[:, None] * (_BETWEEN * np.linalg.norm(moved) + _PRESSURE_ERROR)
    errors = (touch.short - last.short - _TILTS @ moved) / sigmas
    return np.asarray(_DEPTH_SURPRISE + _GIVE / sigmas * np.exp(-0.5 * errors**2))


def _next_probe(
    walls: Walls, way: InsertionAxis, belief: OpeningBelief, short: float, clearance: float, random: np.random.Generator
) -> Array:
    """The offset at which a touch would leave the least to find out, and nothing if it gets past `short`."""
    assert belief.tilts is not None
    points, particles = way.rim[far_apart(way.rim, _OUTLINE)], belief.offsets
    some = random.permutation(np.linspace(0, len(particles) - 1, _WITNESSES).astype(int))
    witnesses, scale = particles[some], np.array([1, 1, _radius(points)])
    near = (cdist(witnesses * scale, particles * scale) < max(clearance / 2, _WANDER)).mean(axis=1)
    probes = np.vstack([witnesses[np.argsort(-near)[:_DENSEST]], np.median(particles, axis=0), witnesses[:_PROBES]])
    probes[1::2, 2] = np.median(particles[:, 2])
    firsts, bearing = _contacts(walls, points, (probes[:, None] - witnesses).reshape(-1, 3))
    enters = (firsts <= max(EARLY, short - DEPTH_ERROR)).reshape(len(probes), -1)
    bearing = bearing.reshape(*enters.shape, -1)
    extents = _extents(bearing, points)
    # Some of the witnesses are in turn taken for the truth, each with a tilt, and the rest are tested against that.
    chances = belief.tilts[some[:_OUTCOMES]].reshape(_OUTCOMES, -1).cumsum(axis=1)
    drawn = (chances < random.random((_OUTCOMES, 1)) * chances[:, -1:]).sum(axis=1)
    lows = np.where(bearing[:, :_OUTCOMES], _TILTS.reshape(-1, 2)[drawn] @ points[:, :2].T, -np.inf)
    loads = np.exp((lows - lows.max(axis=2, keepdims=True)) / _SOFT)
    pressures = loads @ points[:, :2] / loads.sum(axis=2, keepdims=True)
    beyond = extents[:, None].astype(np.float32) - (pressures @ _AROUND.T)[:, :, None].astype(np.float32)
    fits = _could_bear(beyond) * ~enters[:, None]
    missing = ~enters[:, :_OUTCOMES]
    gains = (-np.log(fits.mean(axis=2) + _SURPRISE) * missing).sum(axis=1) / np.maximum(missing.sum(axis=1), 1)
    chance = enters.mean(axis=1)
    return probes[((1 - chance) * gains + chance * (_ENTERING - np.log(max(chance.max(), 1 / _WITNESSES)))).argmax()]
