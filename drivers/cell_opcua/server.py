"""The cell as an OPC UA server, whose variables and methods carry the line's commands and status."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from asyncua import Node, Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.user_managers import UserManager
from msgspec.structs import asdict, replace

from cell import Fault
from cell.interfaces import DeviceContext, LineControl, LineDriver, LineUnit, PackMlCommand
from cell.model import LINE_PARAMETERS
from cell_opcua.event_loop import EventLoop
from cell_opcua.security import server_identity

NAMESPACE = "urn:cellwright:line:1"
_PUBLISH_SECONDS = 0.05
_Type = ua.VariantType
_STATUS_TYPES = {int: _Type.Int32, str: _Type.String, bool: _Type.Boolean, tuple: _Type.String}
_PARAMETERS = [f"Parameter{number + 1}" for number in range(LINE_PARAMETERS)]
_CONTROL: dict[str, ua.Variant] = {
    **{name: ua.Variant(0, _Type.Int32) for name in ("Command", "Heartbeat", "Job")},
    **{name: ua.Variant(0.0, _Type.Double) for name in _PARAMETERS},
    "JobName": ua.Variant("", _Type.String),
    "Settings": ua.Variant([], _Type.String),
}
_POLICIES = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]


class _Clients(UserManager):
    """Admits by the secure channel's certificate, if any are trusted. Nobody may change the address space."""

    def __init__(self, trusted: list[bytes] | None) -> None:
        self._trusted = trusted

    def get_user(
        self, iserver: Any, username: Any = None, password: Any = None, certificate: Any = None
    ) -> User | None:
        return User(UserRole.User) if self._trusted is None or certificate in self._trusted else None


class _OwnSessionsOnly(InternalServer):
    """asyncua numbers its sessions in turn, and binds a new channel to one before it asks who is calling."""

    def lookup_external_session(self, auth_token: ua.NodeId) -> None:
        return None


class OpcUaLine(LineDriver):
    def __init__(self, context: DeviceContext) -> None:
        self._identity = server_identity(context.config, context.settings)
        host, self._station = context.settings["host"], context.config.records.station
        self._url = f"opc.tcp://{f'[{host}]' if ':' in host else host}:{context.settings['port']}"
        self._loop, self._listening = EventLoop(), False
        self._status: dict[str, Node] = {}
        self._control: dict[str, Node] = {}
        self._shown: dict[str, Any] = {}

    def serve(self, unit: LineUnit) -> str:
        self._unit = unit
        try:
            self._loop.run(self._listen())
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", None) or error
            raise Fault(f"the line's OPC UA server cannot listen on {self._url}: {why}") from None
        return self._url

    def close(self) -> None:
        if self._listening:
            with suppress(TimeoutError):
                self._loop.run(self._server.stop(), 3.0)
        self._loop.close()

    async def _listen(self) -> None:
        identity = self._identity
        self._server = server = Server(_OwnSessionsOnly(user_manager=_Clients(identity.peers if identity else None)))
        server.set_server_name(f"Cellwright {self._station}")
        await server.init()
        await server.set_application_uri(identity.uri if identity else "urn:cellwright:cell")
        server.set_endpoint(self._url)
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        server.set_security_policy(_POLICIES if identity else [ua.SecurityPolicyType.NoSecurity])
        if identity:
            await server.load_certificate(identity.certificate, "der")
            await server.load_private_key(identity.private_key, format="der")
        self._namespace = await server.register_namespace(NAMESPACE)
        await self._add_nodes()
        server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)
        await server.start()
        self._listening, self._publisher = True, asyncio.create_task(self._keep_publishing())

    def _named(self, path: str) -> tuple[ua.NodeId, ua.QualifiedName]:
        identifier = ua.NodeId(ua.String(path), ua.Int16(self._namespace))
        return identifier, ua.QualifiedName(path.rpartition(".")[2], self._namespace)

    async def _add_nodes(self) -> None:
        cell = await self._server.nodes.objects.add_object(*self._named("Cell"))
        status, control = [await cell.add_object(*self._named(name)) for name in ("Status", "Control")]
        for key, value in (asdict(self._unit.status("opcua")) | {"jobs": tuple(self._unit.job_names())}).items():
            self._status[key] = await self._add_variable(
                status, f"Status.{key.title().replace('_', '')}", _variant(value)
            )
        for name, value in _CONTROL.items():
            self._control[name] = await self._add_variable(control, f"Control.{name}", value)
            await self._control[name].set_writable()
        results = [_argument("Result", ua.ObjectIds.Int32), _argument("Message", ua.ObjectIds.String)]
        for command in PackMlCommand:
            await cell.add_method(*self._named(f"Cell.{command.name.title()}"), self._method(command), [], results)

    async def _add_variable(self, parent: Node, path: str, value: ua.Variant) -> Node:
        node = await parent.add_variable(*self._named(path), value)
        is_list = isinstance(value.Value, list)
        await node.write_value_rank(ua.ValueRank.OneDimension if is_list else ua.ValueRank.Scalar)
        return node

    def _method(self, command: PackMlCommand) -> Callable[[ua.NodeId], Awaitable[list[ua.Variant]]]:
        async def call(_: ua.NodeId) -> list[ua.Variant]:
            answer = self._unit.request(replace(self._read_control(), command=command), "opcua")
            result = await asyncio.wrap_future(answer)
            await self._publish()  # so that a read which follows shows what the command did
            return [_variant(each) for each in result]

        return call

    def _after_write(self, event: Any, _: Any) -> None:
        if event.is_external:
            self._unit.write(self._read_control(), "opcua")

    def _read_control(self) -> LineControl:
        """A client can write a null, or an array for a scalar. A number that is none is then refused as one."""
        variants = {name: self._server.read_attribute_value(node.nodeid).Value for name, node in self._control.items()}
        values: dict[str, Any] = {name: variant and variant.Value for name, variant in variants.items()}
        command, heartbeat, job = (
            values[name] if isinstance(values[name], int) else -1 for name in ("Command", "Heartbeat", "Job")
        )
        numbers = tuple(values[name] if isinstance(values[name], float) else float("nan") for name in _PARAMETERS)
        settings = values["Settings"] if isinstance(values["Settings"], list) else [values["Settings"]]
        texts = tuple(str(each) for each in settings if each)
        return LineControl(command, heartbeat, job, numbers, str(values["JobName"] or ""), texts)

    async def _publish(self) -> None:
        """In the order of the fields, so `CommandDone` changes after all that the command changed."""
        for key, value in asdict(self._unit.status("opcua")).items():
            if self._shown.get(key) != value:
                self._shown[key] = value
                await self._server.write_attribute_value(self._status[key].nodeid, ua.DataValue(_variant(value)))

    async def _keep_publishing(self) -> None:
        while True:
            await self._publish()
            await asyncio.sleep(_PUBLISH_SECONDS)


def _variant(value: Any) -> ua.Variant:
    if type(value) is int:
        value = max(min(value, 2**31 - 1), -(2**31))
    return ua.Variant(list(value) if isinstance(value, tuple) else value, _STATUS_TYPES[type(value)])


def _argument(name: str, kind: int) -> ua.Argument:
    return ua.Argument(Name=ua.String(name), DataType=ua.NodeId(ua.Int32(kind)), ValueRank=ua.Int32(-1))
