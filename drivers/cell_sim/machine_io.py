"""The simulated digital lines of arms and PLCs, with those that are wired to machines."""

from msgspec.structs import asdict

from cell.interfaces import DeviceContext
from cell_sim.arm import SimArm
from cell_sim.digital_io import SimIo


class MachineIo(SimIo):
    def __init__(self, context: DeviceContext) -> None:
        super().__init__(context)
        self._machines: dict[tuple[int, bool], tuple[str, str]] = {}  # by line: the machine, and which of its signals
        for name, machine in context.config.machines.items():
            for key, signal in asdict(machine.signals).items():
                if (line := context.config.signals[signal]).device == context.name:
                    self._machines[line.number, line.output] = name, key

    def read_signal(self, number: int, output: bool) -> bool:
        if not (wired := self._machines.get((number, output))):
            return super().read_signal(number, output)
        machine = self._world.machines[wired[0]]
        return machine.outputs[wired[1]] if output else getattr(machine, wired[1])

    def write_signal(self, number: int, value: bool) -> None:
        if wired := self._machines.get((number, True)):
            self._world.machines[wired[0]].set_output(wired[1], value)
        else:
            super().write_signal(number, value)


class ArmWithMachineIo(MachineIo, SimArm):
    pass
