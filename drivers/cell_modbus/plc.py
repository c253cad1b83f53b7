"""The cell is the Modbus client. Its outputs are the PLC's coils and holding registers, numbered from 0."""

import logging
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from cell import Fault, InputError, LinkLost
from cell.interfaces import DeviceContext, IoDriver
from cell.model import Signal
from cell_modbus.checks import register_problems
from cell_modbus.words import from_words, to_words, word_count

_SECONDS = 1.0
_KEEP_ALIVE_SECONDS = 5.0


class ModbusPlc(IoDriver):
    """Servers close idle connections. So a thread reads a line now and then, and a failed request is sent again."""

    def __init__(self, context: DeviceContext) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each of its errors becomes a Fault
        if problems := register_problems(context.config):
            raise InputError(*problems)
        self._low_first = context.settings.get("low_word_first", False)
        self._settings = settings = context.settings
        self._label = f"the PLC '{context.name}' at {settings['host']}:{settings['port']}"
        self._client = ModbusTcpClient(
            settings["host"], port=settings["port"], timeout=_SECONDS, retries=0, reconnect_delay=0
        )
        self._client.set_max_no_responses(sys.maxsize)  # only the PLC and `_exchange` close the connection
        if not self._client.connect():
            raise Fault(f"cannot reach {self._label}; check its address, and that its Modbus server is on")
        self._talking, self._closing = threading.Lock(), threading.Event()
        lines = (each for each in context.config.signals.values() if each.device == context.name)
        first = next(lines, Signal(context.name, 0, False))
        reader = self._register_reader(first.output, first.type) if first.is_register else self._reader(first.output)
        self._thread = threading.Thread(target=self._keep_alive, args=(reader, first.number), daemon=True)
        self._thread.start()

    def read_signal(self, number: int, output: bool) -> bool:
        return bool(self._ask(self._reader(output), number).bits[0])

    def write_signal(self, number: int, value: bool) -> None:
        self._ask(self._client.write_coil, number, value)

    def read_register(self, number: int, output: bool, kind: str) -> float:
        words = self._ask(self._register_reader(output, kind), number).registers
        if len(words) != word_count(kind):
            raise Fault(f"{self._label} sent {len(words)} words for the {kind} at register {number}")
        return from_words(words, kind, self._low_first)

    def write_register(self, number: int, value: float, kind: str) -> None:
        self._ask(self._client.write_registers, number, to_words(value, kind, self._low_first))

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2 * _SECONDS)
        self._client.close()

    def _reader(self, output: bool) -> Callable[..., Any]:
        coil = output or self._settings["inputs_are_coils"]
        return self._client.read_coils if coil else self._client.read_discrete_inputs

    def _register_reader(self, output: bool, kind: str) -> Callable[..., Any]:
        holding = output or self._settings.get("inputs_are_holding", False)
        read = self._client.read_holding_registers if holding else self._client.read_input_registers
        return partial(read, count=word_count(kind))

    def _keep_alive(self, reader: Callable[..., Any], number: int) -> None:
        while not self._closing.wait(_KEEP_ALIVE_SECONDS):
            with self._talking, suppress(Fault):  # the next request reports it, if it lasts
                self._exchange(reader, number)

    def _ask(self, request: Callable[..., Any], number: int, *values: Any) -> Any:
        """A write sets a level, so repeating one that did arrive changes nothing."""
        too_late = time.monotonic() + 1.5 * _SECONDS  # to repeat, and still answer before the caller's deadline
        with self._talking:
            try:
                reply = self._exchange(request, number, *values)
            except Fault:
                if time.monotonic() > too_late:
                    raise
                reply = self._exchange(request, number, *values)
        if reply.isError():
            raise Fault(f"{self._label} refused line {number}, with Modbus exception {reply.exception_code}")
        return reply

    def _exchange(self, request: Callable[..., Any], number: int, *values: Any) -> Any:
        if not self._client.connect():
            raise LinkLost(f"cannot reach {self._label} any more; check the link, and that its Modbus server is on")
        try:
            return request(number, *values, device_id=self._settings["unit"])
        except (ModbusException, OSError) as error:
            # Since 3.17, pymodbus waits out a request whose connection has closed, and reports no answer.
            closed = isinstance(error, ConnectionException | ConnectionError) or not self._client.connected
            self._client.close()  # a late reply must not pass for the next one's
            if closed:
                raise LinkLost(f"{self._label} closed the connection; does it allow another client?") from None
            raise LinkLost(f"{self._label} gave no answer within {_SECONDS:g} s; check the link") from None
