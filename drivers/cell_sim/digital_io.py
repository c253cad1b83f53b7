"""Simulated digital lines, wired to tools and vises. Other inputs are on and off in turn, so that every wait ends."""

from cell.interfaces import DeviceContext, IoDriver
from cell_sim.simulation import Simulation
from cell_sim.suction import SimCup, cups_of

_HALF_PERIOD = 0.5


class SimIo(IoDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._world: Simulation = context.simulator
        self._outputs: dict[int, bool] = {}
        self._registers = {
            (each.number, each.output): 0.0 if each.output else each.content_for(each.simulated)
            for each in context.config.signals.values()
            if each.device == context.name and each.is_register
        }
        self._began = self._world.now()
        self._world.on_reset.append(self._restart)
        self._valves: dict[int, list[SimCup]] = {}
        self._blowers: dict[int, list[SimCup]] = {}
        self._switches: dict[int, list[SimCup]] = {}
        for arm, name in [(each, name) for each in context.config.arms.values() for name in each.tools]:
            if signals := arm.tools[name].signals:
                wiring = (self._valves, signals.grip), (self._blowers, signals.release), (self._switches, signals.held)
                for wired, signal in wiring:
                    if signal and (line := context.config.signals[signal]).device == context.name:
                        wired[line.number] = cups_of(self._world, arm, name)
        self._vises: dict[tuple[int, bool], tuple[str, str]] = {}  # by line: the vise, and which of its signals
        for name, vise in context.config.vises.items():
            for key in ("close", "clamped", "opened"):
                if (signal := getattr(vise, key)) and (line := context.config.signals[signal]).device == context.name:
                    self._vises[line.number, line.output] = name, key

    def _restart(self) -> None:
        self._began = self._world.now()
        wired = {*self._valves, *self._blowers, *(number for number, output in self._vises if output)}
        self._outputs = {key: on for key, on in self._outputs.items() if key not in wired}

    def read_signal(self, number: int, output: bool) -> bool:
        if output:
            return self._outputs.get(number, False)
        if switch := self._vises.get((number, False)):
            return getattr(self._world.vises[switch[0]], switch[1])
        if number in self._switches:
            return all(cup.holds for cup in self._switches[number])
        return int((self._world.now() - self._began + 1e-6) / _HALF_PERIOD) % 2 == 0

    def read_register(self, number: int, output: bool, kind: str) -> float:
        return self._registers[number, output]

    def write_register(self, number: int, value: float, kind: str) -> None:
        self._registers[number, True] = value

    def write_signal(self, number: int, value: bool) -> None:
        if (valve := self._vises.get((number, True))) and value != self._outputs.get(number, False):
            self._world.vises[valve[0]].set_valve(value)
        self._outputs[number] = value
        for cup in self._valves.get(number, []):
            cup.on = value
        for cup in self._blowers.get(number, []):
            cup.blowing = value
