"""One driver by itself, on the wall clock or the simulator's."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cell.errors import InputError, unknown
from cell.interfaces.hooks import load_factory
from cell.model.config import SIMULATOR
from cell.registry import Registry
from cell.runtime.hosting import Catalogue


class Bench:
    def __init__(self, cell: str | Path, kind: str, name: str, plugin: object | None) -> None:
        registry = Registry([plugin] if plugin else [])
        self.config = registry.load_cell(Path(cell))
        catalogue = Catalogue(self.config, registry)
        devices = {each.owner: each for each in catalogue.devices.values() if each.spec.kind == kind}
        if name not in devices:
            raise InputError(unknown("camera" if kind == "camera" else "arm", name, devices))
        self._device = devices[name]
        world = (
            load_factory(catalogue.provider(SIMULATOR).factory)(self.config) if self._device.spec.simulated else None
        )
        self.now: Callable[[], float] = world.now if world else time.monotonic
        self.wait: Callable[[float], None] = world.advance if world else time.sleep
        self.simulator = world

    def open(self) -> Any:
        return self._device.open(self.config, self.simulator)


def require(kept: Any, rule: str) -> None:
    """Unlike `assert`, it also works under -O."""
    if not kept:
        raise AssertionError(rule)


def require_quick(call: Callable[[], Any], seconds: float, name: str) -> None:
    took = []
    for _ in range(15):
        began = time.perf_counter()
        call()
        took.append(time.perf_counter() - began)
    typical = statistics.median(took)
    require(typical < seconds, f"{name} must return within {seconds * 1000:g} ms, and took {typical * 1000:.1f} ms")
