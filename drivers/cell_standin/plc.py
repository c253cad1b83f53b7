"""A PLC that is only its lines, with the three Modbus functions that the cell uses."""

import socket
import struct
from dataclasses import dataclass

from cell_standin.network import Peer, Port

PORT = 5020  # 502 needs root
_READ_COILS, _READ_INPUTS, _WRITE_COIL = 1, 2, 5


@dataclass
class Lines:
    inputs: int = 0
    outputs: int = 0


class Modbus(Peer):
    def __init__(self, lines: Lines, port: Port, link: socket.socket) -> None:
        super().__init__(port, link)
        self._lines = lines

    def serve(self) -> None:
        while len(self.received) >= max(size := 6 + int.from_bytes(self.received[4:6]), 12):
            head, (unit, function, number, value) = self.received[:4], struct.unpack(">BBHH", self.received[6:12])
            reply, lines = bytes([unit, function | 0x80, 1]), self._lines
            if function == _WRITE_COIL:
                lines.outputs = lines.outputs & ~(1 << number) | bool(value) << number
                reply = bytes(self.received[6:12])
            elif function in (_READ_COILS, _READ_INPUTS) and value <= 8:
                bits = (lines.outputs if function == _READ_COILS else lines.inputs) >> number & (1 << value) - 1
                reply = bytes([unit, function, 1, bits])
            del self.received[:size]
            self.send(bytes(head) + len(reply).to_bytes(2) + reply)
