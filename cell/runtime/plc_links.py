"""Holding the cell while a PLC under `plcs` does not answer."""

import logging
import time
from collections import Counter

from cell.bus.handle import Handle
from cell.errors import CellError, LinkLost
from cell.interfaces.alarms import Alarm
from cell.interfaces.services import IoService
from cell.model.signal import Signal
from cell.runtime.operator import Operator
from cell.runtime.services import Services

_PROBE_SECONDS = 0.5

log = logging.getLogger("cell")


class PlcLinks:
    """Each real PLC's first signal is read twice a second, so a loss shows even while the tree asks it nothing."""

    def __init__(self, services: Services, operator: Operator) -> None:
        self._services, self._operator, catalogue = services, operator, services.catalogue
        real = [name for name in catalogue.config.plcs if not catalogue.devices[name].spec.simulated]
        signals = reversed(catalogue.config.signals.values())
        self._watched = {each.device: each for each in signals if each.device in real}
        self._probes: dict[str, Handle[bool] | Handle[float]] = {}
        self._lost: dict[str, str] = {}
        self._due, self.losses = 0.0, Counter[str]()
        operator.hindrance = ""  # of the last cycle; its pause stays, and the first probe finds the loss again

    @property
    def _may_hold(self) -> bool:
        """With nobody to resume it, a hold would last for ever, so the loss is a fault."""
        return self._operator.present or self._operator.remote or bool(self._services.catalogue.config.line.servers)

    def update(self) -> None:
        """In each tick."""
        for name in [name for name, probe in self._probes.items() if probe.done]:
            error = self._probes.pop(name).error
            if isinstance(error, LinkLost):
                self._lose(name, error)
            elif not error and name in self._lost:
                del self._lost[name]
                log.warning("the PLC '%s' answers again; the cell stays held until it is resumed", name)
                self._operator.hindrance = next(iter(self._lost.values()), "")
        if self._lost and not self._may_hold:
            raise LinkLost(self._operator.hindrance)
        if self._watched and self._may_hold and time.monotonic() > self._due:
            self._due = time.monotonic() + _PROBE_SECONDS
            for name, line in self._watched.items():
                if (client := self._services.clients.get(name)) and not client.busy:
                    self._probes[name] = self._probe(line)

    def holds_for(self, device: str, error: CellError, losses: int) -> bool:
        """Whether a failed request is to be made again after a hold. `losses` is the count when it was made."""
        if device not in self._watched or not self._may_hold:
            return False
        if self.losses[device] > losses:  # it waited behind the request that found the loss
            return True
        if isinstance(error, LinkLost):
            self._lose(device, error)
        return isinstance(error, LinkLost)

    def _probe(self, line: Signal) -> Handle[bool] | Handle[float]:
        client = self._services.clients[line.device]
        if line.is_register:
            return client.call(IoService.read_register, line.number, line.output, line.type)
        return client.call(IoService.read_signal, line.number, line.output)

    def _lose(self, name: str, error: LinkLost) -> None:
        if name not in self._lost:
            self._lost[name] = self._operator.hindrance = str(error)
            self.losses[name] += 1
            self._operator.pause((Alarm.LINK_LOST, str(error)))
            log.warning("the cell is held: %s", error)
