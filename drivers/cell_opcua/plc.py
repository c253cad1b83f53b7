"""The cell is the OPC UA client. Each of its signals is a variable of the PLC."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from asyncua import Client, Node, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from cell import Fault, InputError, LinkLost
from cell.interfaces import DeviceContext, IoDriver
from cell.model import Signal
from cell_opcua.event_loop import EventLoop, cancel_other_tasks
from cell_opcua.security import client_identity

_SECONDS, _REPEAT_SECONDS, _FIRST_SECONDS = 1.0, 1.5, 10.0  # the first two together stay within a call's deadline
_TYPES = {
    "bit": ua.VariantType.Boolean,
    "int16": ua.VariantType.Int16,
    "uint16": ua.VariantType.UInt16,
    "int32": ua.VariantType.Int32,
    "uint32": ua.VariantType.UInt32,
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
}
_LINK_ERRORS = (OSError, TimeoutError, ua.UaError)
_REFUSALS = ("BadNodeIdUnknown", "BadNotWritable", "BadNotReadable", "BadUserAccessDenied", "BadTypeMismatch")


class OpcUaPlc(IoDriver):
    """A request that fails is sent once more, in a new session. A write sets a level, so repeating it is harmless."""

    def __init__(self, context: DeviceContext) -> None:
        self._url, self._identity = context.settings["url"], client_identity(context.config, context.settings)
        self._label = f"the PLC '{context.name}' at {self._url.rpartition('@')[2].removeprefix('opc.tcp://')}"
        signals = {name: each for name, each in context.config.signals.items() if each.device == context.name}
        self._lines = {each.number: (name, each, _node_id(name, each)) for name, each in signals.items()}
        self._client: Client | None = None
        self._loop = EventLoop()
        try:
            self._loop.run(self._connect(), _FIRST_SECONDS)
            for number in self._lines:  # a wrong name or type shows before anything moves
                self._read(number)
        except BaseException as error:
            self.close()
            if isinstance(error, (*_LINK_ERRORS, ValueError)):
                hint = "check its address, that its OPC UA server is on, and that it trusts this cell"
                raise Fault(f"cannot reach {self._label} ({_named(error)}); {hint}") from None
            raise

    def read_signal(self, number: int, output: bool) -> bool:
        return bool(self._read(number))

    def write_signal(self, number: int, value: bool) -> None:
        self._write(number, ua.Variant(value, _TYPES["bit"]))

    def read_register(self, number: int, output: bool, kind: str) -> float:
        return float(self._read(number))

    def write_register(self, number: int, value: float, kind: str) -> None:
        self._write(number, ua.Variant(value if kind.startswith("float") else int(value), _TYPES[kind]))

    def close(self) -> None:
        if self._client:
            with suppress(*_LINK_ERRORS):
                self._loop.run(self._client.disconnect(), _SECONDS)
        self._loop.close()

    def _read(self, number: int) -> Any:
        name, signal, _ = self._lines[number]
        found = self._ask(number, lambda node: node.read_data_value()).Value
        if found.VariantType != (wanted := _TYPES[signal.type]) or isinstance(found.Value, list):
            kind = f"an array of {found.VariantType.name}" if isinstance(found.Value, list) else found.VariantType.name
            raise Fault(f"{self._label} has '{name}' as {kind}, and its `type` {signal.type} needs {wanted.name}")
        return found.Value

    def _write(self, number: int, value: ua.Variant) -> None:
        # With no time stamp, which many PLCs refuse.
        self._ask(number, lambda node: node.write_attribute(ua.AttributeIds.Value, ua.DataValue(value)))

    def _ask(self, number: int, request: Callable[[Node], Awaitable[Any]]) -> Any:
        name, signal, node_id = self._lines[number]

        async def exchange() -> Any:
            return await request((self._client or await self._connect()).get_node(node_id))

        for seconds in (_SECONDS, _REPEAT_SECONDS):
            try:
                return self._loop.run(exchange(), seconds)
            except _LINK_ERRORS as error:
                if (why := _named(error)) in _REFUSALS:
                    raise Fault(f"{self._label} refused '{name}' ({signal.address}), with {why}") from None
                self._loop.run(self._drop())
        raise LinkLost(f"{self._label} gave no value for '{name}' ({why}); check the link")

    async def _connect(self) -> Client:
        self._client = client = Client(self._url, timeout=_FIRST_SECONDS, watchdog_intervall=5.0)
        client.name = client.description = "Cellwright"
        client.session_timeout = 30_000  # PLCs allow few sessions, and a killed cell leaves its own behind
        if identity := self._identity:
            client.application_uri = identity.uri
            own = identity.certificate, identity.private_key
            await client.set_security(SecurityPolicyBasic256Sha256, *own, server_certificate=identity.peers[0])
        await client.connect()
        return client

    async def _drop(self) -> None:
        self._client, client = None, self._client
        if client:
            client.disconnect_socket()
            await cancel_other_tasks()


def _node_id(name: str, signal: Signal) -> ua.NodeId:
    try:
        return ua.NodeId.from_string(signal.address)
    except ua.UaError:
        raise InputError(
            f"signal '{name}': expected a node id such as 'ns=2;s=Start', found '{signal.address}'"
        ) from None


def _named(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return type(error).__name__ if isinstance(error, ua.UaError) else getattr(error, "strerror", None) or str(error)
