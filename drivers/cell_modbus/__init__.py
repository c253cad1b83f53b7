"""Modbus TCP: a client for a PLC's bits and registers, and a server through which a PLC commands the cell."""

from cell.interfaces import DriverSpec, Port, hookimpl

_WORD_ORDER = Port("low_word_first", "bool", "Of a number that takes several registers.", default=False)
_OPTIONS = (
    Port("host", "text", "The PLC's address."),
    Port("port", "integer", "Its Modbus port.", default=502, least=1, most=65535),
    Port("unit", "integer", "Its unit identifier.", default=1, least=0, most=255),
    Port("inputs_are_coils", "bool", "Read inputs from coils, not from discrete inputs.", default=False),
    Port("inputs_are_holding", "bool", "Read input registers from holding registers.", default=False),
    _WORD_ORDER,
)
_SERVER_OPTIONS = (
    Port("host", "text", "The address of this machine to listen on.", default="127.0.0.1"),
    Port("port", "integer", "502 needs a privilege.", default=5020, least=1, most=65535),
    _WORD_ORDER,
)


@hookimpl
def register_drivers() -> list[DriverSpec]:
    requires = ("pymodbus",)
    return [
        DriverSpec("modbus", "io", "cell_modbus.plc:ModbusPlc", options=_OPTIONS, requires=requires, registers=True),
        DriverSpec("modbus", "line", "cell_modbus.server:ModbusLine", options=_SERVER_OPTIONS, requires=requires),
    ]


@hookimpl
def register_cell_checks() -> list[str]:
    return ["cell_modbus.checks:register_problems"]
