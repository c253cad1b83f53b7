"""The `signals` of a cell file: names for bits and registers."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from msgspec.structs import replace

from cell.errors import Problem
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import Field
from cell.model.signal import BIT, REGISTER_FORMATS, Signal

_NUMBER = r.whole(0, 65535)
_LINE = r.Reader(
    lambda value: value.data if "=" in r.TEXT.read(value) else _NUMBER.read(value),
    {"anyOf": [_NUMBER.schema, {"type": "string", "pattern": "="}]},
)
_SIGNAL = {
    "device": Field(r.TEXT, "An arm or a PLC."),
    "input": Field(_LINE, "The number of a line that the cell reads, or its OPC UA node id.", None),
    "output": Field(_LINE, "The same, of a line that the cell sets.", None),
    "type": Field(r.one_of("type", [BIT, *REGISTER_FORMATS]), "A bit, or else a register.", BIT),
    "scale": Field(r.quantity(None, 1e-12), "What 1 in a register stands for, such as 0.1 mm.", 1.0),
    "simulated": Field(r.quantity(None), "The value of an input register in simulation.", 0.0),
}


class Wiring(Protocol):
    """What a driver offers."""

    @property
    def simulated(self) -> bool: ...
    @property
    def registers(self) -> bool: ...
    @property
    def addresses(self) -> bool: ...


def _signal(found: dict[str, Any], value: Value) -> Signal:
    if (found["input"] is None) == (found["output"] is None):
        raise value.error("a signal has an input or an output number")
    line = found["output" if (output := found["input"] is None) else "input"]
    number, address = (0, line) if isinstance(line, str) else (line, "")
    signal = Signal(found["device"], number, output, found["type"], address, found["scale"], found["simulated"])
    if not signal.is_register and {"scale", "simulated"} & value.data.keys():
        raise value.error(f"only a register has `scale` or `simulated`; give its `type`: {', '.join(REGISTER_FORMATS)}")
    try:
        signal.content_for(signal.simulated)
    except ValueError as error:
        raise value.data["simulated"].expected(str(error)) from None
    return signal


def _numbered(signals: dict[str, Signal], _: Value) -> dict[str, Signal]:
    first = 1 + max((each.number for each in signals.values() if not each.address), default=-1)
    addressed = sorted(name for name, each in signals.items() if each.address)
    return signals | {name: replace(signals[name], number=first + 4 * index) for index, name in enumerate(addressed)}


SIGNALS = Field(r.named(r.record(_SIGNAL).then(_signal)).then(_numbered), "Names for bits and registers.", {})


def wiring_problems(
    signals: Mapping[str, Signal], written: Mapping[str, Value], drivers: Mapping[str, Wiring], switched: set[str]
) -> Iterator[Problem]:
    """`drivers` are by device. The `switched` signals are those of tools and fixtures."""
    for name, signal in signals.items():
        driver, of = drivers.get(signal.device), f"the driver of '{signal.device}'"
        if signal.is_register and name in switched:
            yield written[name].problem(f"a tool or a fixture is wired to '{name}', so it must be a bit")
        if not driver or driver.simulated:
            continue
        if signal.is_register and not driver.registers:
            yield written[name].problem(f"{of} has only bits; put the register '{name}' on a Modbus or OPC UA PLC")
        if signal.address and not driver.addresses:
            yield written[name].problem(f"{of} numbers its lines: expected a whole number, found '{signal.address}'")
        if driver.addresses and not signal.address:
            yield written[name].problem(f"{of} needs a node id such as 'ns=2;s=Start', found {signal.number}")
