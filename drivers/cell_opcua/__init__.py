"""OPC UA: a client for a PLC's variables, and a server through which a PLC commands the cell."""

from cell.interfaces import DriverSpec, Port, hookimpl

_IDENTITY = (
    Port("certificate", "text", "The cell's own, as a DER or PEM file.", default=""),
    Port("private_key", "text", "Its key, as a DER or PEM file.", default=""),
)
_CLIENT_OPTIONS = (
    Port("url", "text", "The PLC's endpoint, opc.tcp://HOST:PORT."),
    *_IDENTITY,
    Port("server_certificate", "text", "The PLC's.", default=""),
)
_SERVER_OPTIONS = (
    Port("host", "text", "The address of this machine to listen on.", default="127.0.0.1"),
    Port("port", "integer", "Its port.", default=4840, least=1, most=65535),
    *_IDENTITY,
    Port("trusted", "text", "A folder with the certificate of each client that is let in.", default=""),
)


@hookimpl
def register_drivers() -> list[DriverSpec]:
    client, server, requires = "cell_opcua.plc:OpcUaPlc", "cell_opcua.server:OpcUaLine", ("asyncua",)
    return [
        DriverSpec("opcua", "io", client, options=_CLIENT_OPTIONS, requires=requires, registers=True, addresses=True),
        DriverSpec("opcua", "line", server, options=_SERVER_OPTIONS, requires=requires),
    ]


@hookimpl
def register_cell_checks() -> list[str]:
    return ["cell_opcua.security:security_problems"]
