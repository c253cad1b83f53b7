"""A named bit or register of an arm or a PLC."""

import math
import struct

from msgspec import Struct

BIT = "bit"
REGISTER_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}


class Signal(Struct, frozen=True):
    """A register's value is `scale` times its content. An input register is `simulated` where no device sets it.

    A line that the device knows by an `address`, such as an OPC UA node id, is given a `number` too.
    """

    device: str
    number: int
    output: bool
    type: str = BIT
    address: str = ""
    scale: float = 1.0
    simulated: float = 0.0

    @property
    def is_register(self) -> bool:
        return self.type != BIT

    def content_for(self, value: float) -> float:
        """What the line holds for a value. Raises ValueError if that does not fit, with what would."""
        if not self.is_register:
            if value not in (0, 1):
                raise ValueError("0 or 1")
            return float(value)
        form, content = f">{REGISTER_FORMATS[self.type]}", value / self.scale
        if self.type.startswith("float"):
            try:
                if math.isfinite(content):
                    return float(struct.unpack(form, struct.pack(form, content))[0])
            except OverflowError:
                pass
            raise ValueError(f"a number that a {self.type} can hold")
        span = 256 ** struct.calcsize(form)
        least = 0 if self.type.startswith("u") else -span // 2
        if not (math.isfinite(content) and least <= round(content) < least + span):
            raise ValueError(f"a value from {least * self.scale:.10g} to {(least + span - 1) * self.scale:.10g}")
        if self.scale == 1 and abs(content - round(content)) > 1e-6:  # with a scale, rounding is what was asked for
            raise ValueError("a whole number, or a `scale` for the register")
        return float(round(content))
