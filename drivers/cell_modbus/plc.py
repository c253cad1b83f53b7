"""The cell is the Modbus client. Its outputs are the PLC's coils, numbered from 0."""

import logging
from collections.abc import Callable
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from cell import Fault
from cell.interfaces import DeviceContext, IoDriver

_SECONDS = 1.0


class ModbusPlc(IoDriver):
    def __init__(self, context: DeviceContext) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each of its errors becomes a Fault
        self._settings = settings = context.settings
        self._label = f"the PLC '{context.name}' at {settings['host']}:{settings['port']}"
        self._client = ModbusTcpClient(settings["host"], port=settings["port"], timeout=_SECONDS, retries=0)
        if not self._client.connect():
            raise Fault(f"cannot reach {self._label}; check its address, and that its Modbus server is on")

    def read_signal(self, number: int, output: bool) -> bool:
        coil = output or self._settings["inputs_are_coils"]
        return bool(self._ask(self._client.read_coils if coil else self._client.read_discrete_inputs, number).bits[0])

    def write_signal(self, number: int, value: bool) -> None:
        self._ask(self._client.write_coil, number, value)

    def close(self) -> None:
        self._client.close()

    def _ask(self, request: Callable[..., Any], number: int, *values: bool) -> Any:
        try:
            reply = request(number, *values, device_id=self._settings["unit"])
        except (ModbusException, OSError):
            self._client.close()  # a late reply must not pass for the next one's
            raise Fault(f"{self._label} gave no answer within {_SECONDS:g} s; check the link") from None
        if reply.isError():
            raise Fault(f"{self._label} refused line {number}, with Modbus exception {reply.exception_code}")
        return reply
