"""A PLC's digital lines over Modbus TCP."""

from cell.interfaces import DriverSpec, Port, hookimpl

_OPTIONS = (
    Port("host", "text", "The PLC's address."),
    Port("port", "integer", "Its Modbus port.", default=502, least=1, most=65535),
    Port("unit", "integer", "Its unit identifier.", default=1, least=0, most=255),
    Port("inputs_are_coils", "bool", "Read inputs from coils, not from discrete inputs.", default=False),
)


@hookimpl
def register_drivers() -> list[DriverSpec]:
    return [DriverSpec("modbus", "io", "cell_modbus.plc:ModbusPlc", options=_OPTIONS, requires=("pymodbus",))]
