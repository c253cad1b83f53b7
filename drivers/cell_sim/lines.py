"""Simulated digital lines. No line is there to answer, so each input is on and off in turn, and every wait ends."""

from cell.interfaces import DeviceContext, IoDriver
from cell_sim.simulation import Simulation

_HALF_PERIOD = 0.5


class SimIo(IoDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._world: Simulation = context.simulator
        self._outputs: dict[int, bool] = {}
        self._began = self._world.now()
        self._world.on_reset.append(self._restart)

    def _restart(self) -> None:
        self._began = self._world.now()

    def read_signal(self, number: int, output: bool) -> bool:
        if output:
            return self._outputs.get(number, False)
        return int((self._world.now() - self._began + 1e-6) / _HALF_PERIOD) % 2 == 0

    def write_signal(self, number: int, value: bool) -> None:
        self._outputs[number] = value
