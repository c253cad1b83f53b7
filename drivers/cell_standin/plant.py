"""The stand-in's loop: the physics in real time, every device's ports, and the commands on stdin."""

import inspect
import json
import logging
import math
import multiprocessing
import os
import selectors
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell import Fault, InputError, unknown
from cell.interfaces import Layout
from cell.model import CellConfig
from cell_sim import TIMESTEP, Simulation
from cell_standin import plc
from cell_standin.rendering import serve_cameras
from cell_standin.robot import Robot
from cell_standin.station import Station

_MOST_BEHIND = 0.01  # time lost beyond this is not made up for, and shows as speed scaling
_PACE_SECONDS = 0.1
_MOST_POSITIONS = 4096

log = logging.getLogger("cell")


class Plant:
    def __init__(self, config: CellConfig, layout: Layout, hosts: dict[str, str]) -> None:
        # Its devices have delays and errors of their own.
        self._config, self._layout = config, replace(layout, world="ideal")
        self._selector = selectors.SelectSelector()  # epoll would round each wait up to a millisecond
        spawning = multiprocessing.get_context("spawn")
        shared, (self._layouts, theirs) = spawning.RawArray("d", _MOST_POSITIONS), spawning.Pipe()
        self._positions = np.frombuffer(shared)
        self._world = Simulation(config)
        self._world.lay_out(Layout(0, world="ideal"))  # the stations take their arms from it
        self._stations = {name: Station(self._world, name, hosts[name], self._selector) for name in config.arms}
        self._lines: dict[str, Robot | plc.Lines] = {name: each.robot for name, each in self._stations.items()}
        self._plcs = {name: plc.Plc(self._selector, hosts[name]) for name in config.plcs}
        self._lines |= {name: each.lines for name, each in self._plcs.items()}
        self._registers = {name: each for name, each in config.signals.items() if each.is_register}
        for name, signal in self._registers.items():
            if signal.device not in self._plcs:
                raise InputError(f"the stand-in's arms have no registers; put '{name}' on a device under `plcs`")
            self._plcs[signal.device].lines.set_register(signal, signal.simulated)
        if config.cameras:
            arguments = config, hosts[next(iter(config.arms))], theirs, shared
            spawning.Process(target=serve_cameras, args=arguments, daemon=True).start()
        theirs.close()
        self._typed = b""
        self._lay_out(layout.seed)

    def run(self, stopping: threading.Event) -> None:
        self._selector.register(0, selectors.EVENT_READ, self._read_commands)
        due, stations, world = time.monotonic(), list(self._stations.values()), self._world
        behind = 0.0
        with suppress(OSError):  # a robot has a computer to itself; only some users may come close to that
            os.nice(-15)
        while not stopping.is_set():
            for key, _ in self._selector.select(max(due - time.monotonic(), 0)):
                key.data()
            if (now := time.monotonic()) >= due:
                lost = max(now - _MOST_BEHIND - due, 0.0)
                due, behind = due + lost + TIMESTEP, (behind + lost) * (1 - TIMESTEP / _PACE_SECONDS)
                for station in stations:
                    station.robot.pace = round(_PACE_SECONDS / (_PACE_SECONDS + behind), 2)
                    station.step()
                world.advance(TIMESTEP)
                for station in stations:
                    station.stream()
                for each in self._plcs.values():
                    each.step()
                self._positions[: world.model.nq] = world.data.qpos

    def _lay_out(self, seed: int) -> None:
        layout = replace(self._layout, seed=seed)
        for warning in self._world.lay_out(layout):
            log.warning(warning)
        self._positions[: self._world.model.nq] = self._world.data.qpos
        for station in self._stations.values():
            station.reset()
        if self._config.cameras:
            try:
                self._layouts.send(layout)
                self._layouts.recv()
            except (EOFError, OSError):
                raise Fault("the process of the stand-in's cameras has ended") from None

    def _read_commands(self) -> None:
        data = b""
        with suppress(OSError):
            data = os.read(0, 4096)
        if not data:
            self._selector.unregister(0)
        *lines, self._typed = (self._typed[-4096:] + data).split(b"\n")
        for words in filter(None, (line.decode(errors="replace").split() for line in lines)):
            try:
                reply = self._obey(words) or {}
            except InputError as error:
                reply = {"error": str(error)}
            print(json.dumps(reply), flush=True)

    def _obey(self, words: list[str]) -> dict[str, Any] | None:
        inputs = [name for name, each in self._config.signals.items() if not (each.output or each.is_register)]
        match words:
            case ["report"]:
                return self._report()
            case ["reset", *seed] if len(seed) < 2 and all(each.isdecimal() for each in seed):
                self._lay_out(int(seed[0]) if seed else self._layout.seed)
            case [name, "on" | "off" as value] if name in inputs:
                signal = self._config.signals[name]
                lines = self._lines[signal.device]
                lines.inputs = lines.inputs & ~(1 << signal.number) | (value == "on") << signal.number
            case [name, fault, *numbers] if name in self._stations:
                _inject(self._stations[name].faults(), fault, numbers)
            case [name, value] if name in self._registers and not (signal := self._registers[name]).output:
                try:
                    self._plcs[signal.device].lines.set_register(signal, float(value))
                except ValueError as error:
                    raise InputError(f"'{name}' cannot be {value}: {error}") from None
            case [name, fault, *numbers] if name in self._plcs:
                _inject(self._plcs[name].faults(), fault, numbers)
            case _:
                known = f"arms: {', '.join(self._stations)}; inputs: {', '.join(inputs) or 'none'}"
                known += f"; PLCs: {', '.join(self._plcs) or 'none'}"
                raise InputError(f"expected report, reset [SEED], ARM FAULT, PLC FAULT, or INPUT on|off; {known}")
        return None

    def _report(self) -> dict[str, Any]:
        world, signals = self._world, dict[str, float]()
        for name, signal in self._config.signals.items():
            lines = self._lines[signal.device]
            signals[name] = bool((lines.outputs if signal.output else lines.inputs) >> signal.number & 1)
        signals |= {name: self._plcs[each.device].lines.register(each) for name, each in self._registers.items()}
        return {
            "seconds": world.now(),
            "arms": {name: station.report() for name, station in self._stations.items()},
            "signals": signals,
            "parts": {part.name: world.body_in_world(part.name).tolist() for part in world.layout.all_parts},
            "collisions": list(world.collisions.found),
        }


def _inject(faults: dict[str, Any], name: str, words: list[str]) -> None:
    if name not in faults:
        raise InputError(unknown("fault", name, faults))
    wanted, numbers = list(inspect.signature(faults[name]).parameters), []
    with suppress(ValueError):
        numbers = [number for number in map(float, words) if math.isfinite(number)]
    if not len(wanted) == len(numbers) == len(words):
        raise InputError(f"{name} takes {' '.join(wanted).upper() or 'no value'}")
    faults[name](*numbers)
