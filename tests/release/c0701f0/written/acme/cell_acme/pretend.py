"""A stand-in for the maker's library. Delete it once drivers.py calls the real one."""

import math
import time


class Robot:
    def __init__(self, host: str, joints: list[float]) -> None:
        self.joints, self.speeds, self.wrench = joints, [0.0] * len(joints), [0.0] * 6
        self.error = "" if host == "pretend" else "that it is only pretend, so its host is `pretend`"
        self._in_control = False

    def take_control(self) -> None:
        self._in_control = True

    def give_up_control(self) -> None:
        self._in_control = False

    def stream(self, joints: list[float], seconds: float) -> None:
        if self._in_control:
            self.speeds = [(new - old) / seconds for new, old in zip(joints, self.joints, strict=True)]
            self.joints = joints

    def end_stream(self) -> None:
        self.speeds = [0.0] * len(self.joints)


class Hand:
    def __init__(self, host: str, width: float) -> None:
        self._start, self._goal, self._speed, self._began = width, width, 0.0, 0.0

    def go_to(self, width: float, force: float, speed: float) -> None:
        self._start, self._goal, self._speed, self._began = self.width(), width, speed, time.monotonic()

    def width(self) -> float:
        way, covered = self._goal - self._start, self._speed * (time.monotonic() - self._began)
        return self._goal if covered >= abs(way) else self._start + math.copysign(covered, way)

    def is_moving(self) -> bool:
        return self.width() != self._goal

    def is_blocked(self) -> bool:
        return False
