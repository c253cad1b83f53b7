"""A PLC that is only its lines, with the Modbus functions that the cell uses."""

import selectors
import socket
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cell.model import REGISTER_FORMATS, Signal
from cell_standin.network import Peer, Port

PORT = 5020  # 502 needs root
_READ_COILS, _READ_INPUTS, _WRITE_COIL = 1, 2, 5
_READ_HOLDING, _READ_INPUT_REGISTERS, _WRITE_REGISTERS = 3, 4, 16


@dataclass
class Lines:
    inputs: int = 0
    outputs: int = 0
    idle_timeout: float = 60.0  # an Anybus Communicator's default
    words: dict[tuple[int, bool], int] = field(default_factory=dict)  # by number, and whether it is a holding register

    def register(self, signal: Signal) -> float:
        numbers = range(signal.number, signal.number + struct.calcsize(_form(signal)) // 2)
        data = b"".join(self.words.get((number, signal.output), 0).to_bytes(2) for number in numbers)
        return float(struct.unpack(_form(signal), data)[0]) * signal.scale

    def set_register(self, signal: Signal, value: float) -> None:
        """Raises ValueError if it does not fit."""
        content = signal.content_for(value)
        self.store(
            signal.number,
            signal.output,
            struct.pack(_form(signal), content if "float" in signal.type else int(content)),
        )

    def store(self, first: int, holding: bool, data: bytes) -> None:
        for index in range(len(data) // 2):
            self.words[first + index, holding] = int.from_bytes(data[2 * index : 2 * index + 2])


def _form(signal: Signal) -> str:
    return f">{REGISTER_FORMATS[signal.type]}"


class Plc:
    def __init__(self, selector: selectors.BaseSelector, host: str, number: int = PORT) -> None:
        self.lines = Lines()
        self.port = Port(selector, host, number, partial(Modbus, self.lines))

    def step(self) -> None:
        for peer in list(self.port.peers):
            assert isinstance(peer, Modbus)
            peer.close_if_idle()

    def faults(self) -> dict[str, Callable[..., Any]]:
        return {"drop": self.port.drop, "idle-timeout": lambda seconds: setattr(self.lines, "idle_timeout", seconds)}


class Modbus(Peer):
    def __init__(self, lines: Lines, port: Port, link: socket.socket) -> None:
        super().__init__(port, link)
        self._lines, self._heard = lines, time.monotonic()

    def close_if_idle(self) -> None:
        if time.monotonic() - self._heard > self._lines.idle_timeout:
            self.close()

    def serve(self) -> None:
        self._heard = time.monotonic()
        while len(self.received) >= max(size := 6 + int.from_bytes(self.received[4:6]), 12):
            head, (unit, function, number, value) = self.received[:4], struct.unpack(">BBHH", self.received[6:12])
            reply, lines = bytes([unit, function | 0x80, 1]), self._lines
            if function == _WRITE_COIL:
                lines.outputs = lines.outputs & ~(1 << number) | bool(value) << number
                reply = bytes(self.received[6:12])
            elif function in (_READ_COILS, _READ_INPUTS) and value <= 8:
                bits = (lines.outputs if function == _READ_COILS else lines.inputs) >> number & (1 << value) - 1
                reply = bytes([unit, function, 1, bits])
            elif function == _WRITE_REGISTERS:
                lines.store(number, True, bytes(self.received[13:size]))
                reply = bytes(self.received[6:12])
            elif function in (_READ_HOLDING, _READ_INPUT_REGISTERS) and value <= 125:
                words = [lines.words.get((number + index, function == _READ_HOLDING), 0) for index in range(value)]
                reply = struct.pack(f">BBB{value}H", unit, function, 2 * value, *words)
            del self.received[:size]
            self.send(bytes(head) + len(reply).to_bytes(2) + reply)
