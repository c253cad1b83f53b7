"""A retreat, a free motion and an approach as one path, on which the arm does not stop where it need not."""

import math

import numpy as np
from msgspec.structs import replace

from cell.interfaces import Line, MotionSettings
from cell.model import Array, CellConfig, Route, Scene
from cell_motion.motions import Motions
from cell_motion.paths.time_parameterization import (
    PERIOD,
    jerk_limited,
    joined,
    overlap,
    smoothing_periods,
    spliced,
    timed,
)

_EFFORTS = 1.0, 0.7, 0.45  # a gentler line leaves more of the acceleration to the motion that it overlaps
_GRIPPER_DELAY = 0.15
_BRAKING = 0.1  # seconds before the fingers must be open, at which an arm begins to wait for late ones
_SAME_WIDTH = 0.5e-3
_CALM = 0.03  # seconds for the force of slowing down to fade from the reading


def plan_route(
    config: CellConfig,
    scene: Scene,
    arm: str,
    out: Line | None,
    joints: Array | None,
    into: Line | None,
    opening: float | None,
) -> Route:
    motions, posture = Motions(config, scene, arm), scene.arms[arm]
    force = MotionSettings.of(config).collision_force
    way_out = _Straight(motions, motions.start, out, leaving=True) if out else None
    start = way_out.points[-1] if way_out else motions.start
    legs = motions.legs(start, (start if joints is None else joints)[None], can_wait=True)
    path, limits = joined(legs), [(0.0, force)]
    lag = smoothing_periods(motions.arm) * PERIOD  # at most, of the smoothed path behind this one
    # The spheres cover the fingers at every width, so they may move wherever the spheres are clear.
    clear = len(legs[0]) - 1 if len(legs[-1]) == 1 else len(path) - 1
    if way_out:
        line, periods = way_out.beside(path)
        path, clear = spliced(line, path, periods), clear + len(line) - 1
        limits = [*way_out.limits(line), ((len(line) - 1 - periods) * PERIOD, force)]
    window = None
    if opening is not None and abs(opening - posture.width) > _SAME_WIDTH:
        needed = abs(opening - posture.width) / motions.arm.tool.speed + _GRIPPER_DELAY + _BRAKING + lag
        path = np.vstack([path, np.tile(path[-1], (max(clear + math.ceil(needed / PERIOD) - len(path), 0), 1))])
        window = opening, clear * PERIOD + lag, (len(path) - 1) * PERIOD - _BRAKING
        motions = Motions(config, replace(scene, arms=scene.arms | {arm: replace(posture, width=opening)}), arm)
    entering = (len(path) - 1) * PERIOD
    if into:
        line, periods = _Straight(motions, path[-1], into, leaving=False).beside(path)
        path, moved = spliced(path, line, periods), len(path) > 2
        limits = [*limits, (entering + _CALM, into.force)] if moved else [(0.0, into.force)]
        entering *= moved
    limits = [(time and time + lag, limit) for time, limit in limits]
    return Route(jerk_limited(motions.arm, path), limits, entering and entering + lag, window)


class _Straight:
    def __init__(self, motions: Motions, start: Array, line: Line, leaving: bool) -> None:
        self._motions, self._line, self._leaving = motions, line, leaving
        self.points = motions.line(start, line.tcp_in_world, line.touching, now=True)
        length = float(np.linalg.norm((motions.arm.tcp_in_world(start) - line.tcp_in_world)[:3, 3]))
        self._share = min(line.slow / max(length, 1e-9), 1.0)
        from_contact = np.linspace(0, 1, len(self.points))[:: 1 if leaving else -1]
        slow = (from_contact <= self._share + 1 / len(self.points)) & (line.slow > 0)
        self._seconds = length / np.where(slow, line.slow_speed, line.speed)

    def beside(self, free: Array) -> tuple[Array, int]:
        """Its positions, and the periods by which they overlap a free motion. The slow stretch overlaps nothing."""
        motions, options = self._motions, []
        for effort in _EFFORTS if len(free) > 2 else _EFFORTS[:1]:
            line = timed(motions.arm, self.points, self._seconds, effort)
            most = len(line) - self._slow_periods(line)
            periods = overlap(motions.arm, *((line, free) if self._leaving else (free, line)), most, motions.is_free)
            options.append((line, periods))
            if periods:
                break
        return min(options, key=lambda option: len(option[0]) - option[1])

    def limits(self, line: Array) -> list[tuple[float, float]]:
        if not self._line.slow_force:
            return [(0.0, self._line.force)]
        return [(0.0, self._line.slow_force), ((self._slow_periods(line) - 1) * PERIOD, self._line.force)]

    def _slow_periods(self, line: Array) -> int:
        gone = np.linalg.norm(line - line[0 if self._leaving else -1], axis=1)
        return int((gone <= self._share * gone.max()).sum())
