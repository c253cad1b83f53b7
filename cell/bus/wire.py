"""Messages as frames: a header, a msgpack body, then the bytes of each array in the body."""

import inspect
import math
import threading
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, Literal, get_type_hints

import msgspec
import numpy as np
import zmq

from cell.errors import (
    Absent,
    Blocked,
    CellError,
    Fault,
    InputError,
    LinkLost,
    ProtectiveStop,
    SafeguardStop,
    TaskFailure,
)
from cell.files import legacy_names, limits

WIRE_FORMAT = 1
_ARRAY = 1
_DTYPES = {"|u1", "<u2", "<i4", "<i8", "<f4", "<f8", "|b1"}
ERRORS: dict[str, type[CellError]] = {
    "absent": Absent,
    "blocked": Blocked,
    "failure": TaskFailure,
    "input": InputError,
    "safeguard": SafeguardStop,
    "protective": ProtectiveStop,
    "link": LinkLost,
    "fault": Fault,
}


class Header(msgspec.Struct, array_like=True):
    """A `pong` says how a service is; an `error` has a key of ERRORS, or `crash`, as its `method`."""

    format: int
    kind: Literal["call", "ping", "bye", "batch", "result", "error", "pong"]
    id: int
    service: str = ""
    method: str = ""


class Malformed(Exception):
    pass


_MORE, _LAST = int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.NOBLOCK)
_unpacking = threading.local()
_headers = msgspec.msgpack.Decoder(Header)
_layouts = msgspec.msgpack.Decoder(tuple[str, list[int], int])


def pack(header: Header, body: Any = None) -> list[bytes]:
    arrays: list[bytes] = []

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.str not in _DTYPES:
            raise TypeError(f"a {type(value).__name__} cannot be sent to a service")
        arrays.append(value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((value.dtype.str, value.shape, len(arrays) - 1)))

    try:
        packed = msgspec.msgpack.encode(body, enc_hook=encode)
    except UnicodeEncodeError:
        arrays.clear()
        packed = msgspec.msgpack.encode(legacy_names.escaped(body), enc_hook=encode)
    frames = [msgspec.msgpack.encode(header), packed, *arrays]
    if sum(map(len, frames)) > limits.MESSAGE_BYTES:
        raise Fault(f"a message is larger than the limit of {limits.MESSAGE_BYTES >> 20} MB")
    return frames


def batch(messages: list[list[bytes]]) -> list[bytes]:
    """Several messages as one. Its body says how many frames each has."""
    head = pack(Header(WIRE_FORMAT, "batch", 0), [len(each) for each in messages])
    return [*head, *(frame for each in messages for frame in each)]


def unbatch(frames: list[bytes]) -> list[list[bytes]]:
    counts = unpack_body(frames[:2], list[int])
    if min(counts, default=2) < 2 or sum(counts) != len(frames) - 2:
        raise Malformed("bad batch")
    return [frames[start:end] for start, end in pairwise(accumulate(counts, initial=2))]


def unpack_header(frames: Sequence[bytes]) -> Header:
    try:
        header = _headers.decode(frames[0])
    except (msgspec.MsgspecError, ValueError, IndexError, RecursionError) as error:
        raise Malformed(f"bad header: {error}") from None
    return header


def unpack_body(frames: Sequence[bytes], kind: Any) -> Any:
    _unpacking.frames = dict(enumerate(frames[2:]))
    try:
        body = _decoder(kind).decode(frames[1])
        return legacy_names.unescaped(body) if legacy_names.ESCAPE.search(frames[1]) else body
    except (msgspec.MsgspecError, ValueError, LookupError, OverflowError, RecursionError) as error:
        raise Malformed(f"bad body: {error}") from None
    finally:
        del _unpacking.frames


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder:
    return msgspec.msgpack.Decoder(kind, ext_hook=_array, dec_hook=_typed)


def _array(code: int, data: memoryview) -> Any:
    dtype, shape, index = _layouts.decode(data)
    if code != _ARRAY or dtype not in _DTYPES or min(shape, default=0) < 0:
        raise ValueError("not an array")
    # Each frame serves once, so that a small message cannot unpack large.
    array = np.frombuffer(_unpacking.frames.pop(index), dtype, math.prod(shape)).reshape(shape).copy()
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError("an array holds NaN or infinity")
    return array


def _typed(wanted: type, value: Any) -> Any:
    if not isinstance(value, wanted):
        raise TypeError(f"expected {wanted.__name__}")
    return value


def send(socket: zmq.Socket, frames: Sequence[bytes]) -> None:
    """Without blocking. pyzmq's multipart calls spend most of a small message's time on their flags."""
    for frame in frames[:-1]:
        socket.send(frame, _MORE)
    socket.send(frames[-1], _LAST)


def receive(socket: zmq.Socket) -> list[bytes]:
    frames = [socket.recv(_LAST, copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(_LAST, copy=False))
    return [frame.bytes for frame in frames]


@cache
def signatures(interface: type) -> dict[str, tuple[Any, Any]]:
    """The types of the arguments and of the result, for each method that may be called."""
    found = {}
    for name in getattr(interface, "__abstractmethods__", ()):
        method = getattr(interface, name)
        hints = get_type_hints(method)
        arguments = tuple(hints[each] for each in list(inspect.signature(method).parameters)[1:])
        found[name] = tuple.__class_getitem__(arguments), hints["return"]
    return found
