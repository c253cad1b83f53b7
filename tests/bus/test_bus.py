import threading
import time
from abc import abstractmethod
from contextlib import contextmanager

import msgspec
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from cell.bus import wire
from cell.bus.client import Client
from cell.bus.connection import Connection
from cell.bus.security import Credentials, write_keys
from cell.bus.server import Group, Hosted, Server
from cell.errors import Fault, InputError, TaskFailure
from cell.interfaces import Service
from cell.model import Array


class Sums(Service):
    role = "sums"

    @abstractmethod
    def double(self, values: Array, seconds: float) -> Array: ...


class Summer(Sums):
    def double(self, values, seconds):
        if seconds == -1:
            raise TaskFailure("cannot")
        time.sleep(min(seconds, 0.3))
        return 2 * values


@contextmanager
def serving(address="tcp://127.0.0.1:*", **options):
    server = Server(address, lambda: Group({"sums": Hosted(Summer(), Sums)}), "", **options)
    thread = threading.Thread(target=server.serve)
    thread.start()
    while not server.health.ready:
        time.sleep(0.005)
    try:
        yield server
    finally:
        server.stopping.set()
        thread.join()


def double(server, values, seconds=0.0, session="me", deadline=5, credentials=None):
    connection = Connection(server.address, zmq.Context.instance(), session, credentials)
    client = Client("sums", Sums, connection, deadline=deadline)
    handle = client.call(Sums.double, values, seconds)
    while not handle.done:
        while connection.socket.poll(10):
            connection.receive()
        client.keep_time(time.monotonic())
    connection.socket.close()
    return handle.result()


@pytest.fixture(scope="module")
def server():
    with serving() as running:
        yield running


def test_arrays_keep_their_type_and_shape(server):
    values = np.arange(12, dtype=np.uint16).reshape(3, 4).T
    doubled = double(server, values)
    assert doubled.dtype == np.uint16
    assert np.array_equal(doubled, 2 * values)


def test_failures_crashes_and_deadlines_are_told_apart(server):
    with pytest.raises(TaskFailure, match=r"^cannot$"):
        double(server, np.ones(1), -1)
    with pytest.raises(Fault, match="crashed in double: ValueError"):
        double(server, np.ones(1), -2)
    with pytest.raises(Fault, match=r"did not answer 'double' within 0\.05 s"):
        double(server, np.ones(1), 0.3, deadline=0.05)


def test_clients_of_one_connection_get_their_own_replies(server):
    connection = Connection(server.address, zmq.Context.instance(), "me")
    handles = [Client("sums", Sums, connection).call(Sums.double, np.array([each]), 0.0) for each in (1.0, 5.0)]
    while connection.awaited and connection.socket.poll(5000):
        connection.receive()
    connection.close()
    assert [each.result() for each in handles] == [2, 10]


GOOD = wire.pack(wire.Header(1, "call", 7, "sums", "double"), (np.ones(3), 0.0))
layouts = st.tuples(
    st.sampled_from(["<f8", "|O", "V9"]), st.lists(st.integers(-2, 2**62), max_size=3), st.integers(-1, 2)
)
bodies = layouts.map(
    lambda layout: msgspec.msgpack.encode((msgspec.msgpack.Ext(1, msgspec.msgpack.encode(layout)), 0.0))
)
headers = st.tuples(
    st.integers(0, 2),
    st.sampled_from(["call", "pong", "x"]),
    st.integers(0, 9),
    st.just("sums"),
    st.sampled_from(["close", "__init__", "double"]),
)
frames = st.binary(max_size=40) | st.sampled_from([*GOOD, b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff"])


@settings(max_examples=400)
@given(frames | st.just(GOOD[0]) | headers.map(msgspec.msgpack.encode), st.lists(frames | bodies, max_size=3))
def test_no_message_brings_a_service_down(server, header, rest):
    with zmq.Context.instance().socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.connect(server.address)
        socket.send_multipart([header, *rest])
        socket.send_multipart(wire.pack(wire.Header(1, "call", 99, "sums", "double"), (np.ones(1), 0.0)))
        while socket.poll(5000) and wire.unpack_header(reply := socket.recv_multipart()).id != 99:
            pass
        assert wire.unpack_body(reply, Array) == [2]


def test_only_a_listed_key_gets_anything(tmp_path):
    write_keys(tmp_path, ["server", "runtime", "stranger"])
    assert (tmp_path / "server.key_secret").stat().st_mode & 0o077 == 0
    with serving(credentials=Credentials.load(tmp_path, "server", ["runtime"])) as server:
        assert double(server, np.ones(1), credentials=Credentials.load(tmp_path, "runtime", ["server"])) == [2]
        for credentials in (None, Credentials.load(tmp_path, "stranger", ["server"])):
            with pytest.raises(Fault, match=r"did not answer|takes no messages"):
                double(server, np.ones(1), credentials=credentials, deadline=0.4, session="other")
    with pytest.raises(InputError, match="already exists"):
        write_keys(tmp_path, ["server"])


def test_off_loopback_nothing_is_served_without_keys():
    with pytest.raises(InputError, match="CURVE is required"):
        Server("tcp://cell.invalid:5600", lambda: Group({}), "")


def test_a_taken_port_is_named_and_free_again_at_once():
    with serving() as first, pytest.raises(Fault, match=f"cannot listen on {first.address}"):
        Server(first.address, lambda: Group({}), "")
    with serving(first.address) as again:
        assert double(again, np.ones(1)) == [2]


def test_devices_serve_one_runtime_at_a_time():
    with serving(exclusive=True) as server:
        assert double(server, np.ones(1), session="first") == [2]
        with pytest.raises(Fault, match="another runtime"):
            double(server, np.ones(1), session="second")
