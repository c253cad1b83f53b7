"""The cell as a Modbus TCP server, whose registers carry the line's commands and status."""

import asyncio
import logging
import struct
import threading
from typing import Any

import numpy as np
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from cell import Fault
from cell.interfaces import DeviceContext, LineControl, LineDriver, LineStatus, LineUnit
from cell.model import LINE_PARAMETERS
from cell_modbus.words import from_words, to_words

FORMAT = 1
_FIRST_PARAMETER, _FIRST_STATUS, _SERIAL_BYTES = 4, 100, 32
_CONTROL_WORDS, _STATUS_WORDS = _FIRST_PARAMETER + 2 * LINE_PARAMETERS, 14 + _SERIAL_BYTES // 2
_REGISTER_FUNCTIONS = (3, 4, 6, 16, 23)


class ModbusLine(LineDriver):
    def __init__(self, context: DeviceContext) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._address = context.settings["host"], context.settings["port"]
        self._low_first = context.settings["low_word_first"]
        self._server: ModbusTcpServer | None = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="modbus", daemon=True)
        self._thread.start()

    def serve(self, unit: LineUnit) -> str:
        self._unit, address = unit, "{}:{}".format(*self._address)
        try:
            asyncio.run_coroutine_threadsafe(self._listen(), self._loop).result()
        except (RuntimeError, OSError, ValueError):
            hint = "is it taken, is the host this machine, and may this user open a port below 1024?"
            raise Fault(f"the line's Modbus server cannot listen on {address}; {hint}") from None
        return f"modbus://{address}"

    def close(self) -> None:
        if self._server:
            asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result(5.0)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self) -> None:
        control = SimData(0, count=_CONTROL_WORDS, values=0, datatype=DataType.REGISTERS)
        status = SimData(_FIRST_STATUS, count=_STATUS_WORDS, values=0, datatype=DataType.REGISTERS, readonly=True)
        server = ModbusTcpServer(SimDevice(0, [control, status], action=self._access), address=self._address)
        await server.serve_forever(background=True)
        self._server = server

    async def _access(
        self, function: int, _: int, address: int, count: int, registers: list[int], written: Any
    ) -> ExcCodes | None:
        """Called before the server itself reads or writes `registers`."""
        if function not in _REGISTER_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        if written:
            registers[address : address + count] = written
            self._unit.write(self._control(registers), "modbus")
        elif address >= _FIRST_STATUS:
            registers[_FIRST_STATUS : _FIRST_STATUS + _STATUS_WORDS] = self._words(self._unit.status("modbus"))
        return None

    def _control(self, registers: list[int]) -> LineControl:
        pairs = (registers[at : at + 2] for at in range(_FIRST_PARAMETER, _CONTROL_WORDS, 2))
        # The shortest decimal that gives the same bits, so that 0.1 stays 0.1.
        numbers = tuple(float(str(np.float32(from_words(pair, "float32", self._low_first)))) for pair in pairs)
        return LineControl(registers[0], registers[1], registers[2], numbers)

    def _words(self, status: LineStatus) -> list[int]:
        small = [FORMAT, status.state, status.alarm, status.job, status.command_done, status.command_result]
        words = [each & 0xFFFF for each in (*small, status.heartbeat, status.simulated)]
        for count in (status.good, status.bad, status.target):
            words += to_words(min(count, 2**32 - 1), "uint32", self._low_first)
        serial = status.serial.encode("ascii", "replace")[-_SERIAL_BYTES:].ljust(_SERIAL_BYTES, b"\0")
        return [*words, *struct.unpack(f">{_SERIAL_BYTES // 2}H", serial)]
