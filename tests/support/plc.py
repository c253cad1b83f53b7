"""Plain asyncua and pymodbus clients as a line's PLC. They know only what docs/plc.md says."""

import struct
import threading
import time
from contextlib import contextmanager

from asyncua import sync, ua
from pymodbus.client import ModbusTcpClient

RESET, START, STOP, HOLD, UNHOLD, SUSPEND, UNSUSPEND, ABORT, CLEAR = range(1, 10)
STOPPED, STARTING, IDLE, SUSPENDED, EXECUTE, STOPPING, ABORTING, ABORTED, HOLDING, HELD = range(2, 12)
COMPLETE = 17


def until(condition, seconds=30):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.01)
    return found


class Plc:
    beats = 0

    @contextmanager
    def beating(self):
        def beat():
            while not done.wait(0.05):
                self.beat()

        done = threading.Event()
        self.beat()
        (thread := threading.Thread(target=beat)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def beat(self):
        self.beats += 1
        self.write("Heartbeat", self.beats)

    def command(self, number):
        """Returns the result."""
        for each in (0, number):
            self.write("Command", each)
            until(lambda each=each: self.read("CommandDone") == each)
        return self.read("CommandResult")

    def start(self, job, *parameters):
        self.write("Job", job)
        for index, value in enumerate(parameters):
            self.write(f"Parameter{index + 1}", float(value))
        return self.command(START)

    def await_state(self, state):
        """Returns the alarm."""
        until(lambda: self.read("State") == state)
        return self.read("Alarm")


class OpcUa(Plc):
    def __init__(self, port):
        self.client = sync.Client(f"opc.tcp://127.0.0.1:{port}", timeout=30)
        self.client.connect()

    def read(self, name):
        return self.client.get_node(f"ns=2;s=Status.{name}").read_value()

    def write(self, name, value):
        kind = {int: ua.VariantType.Int32, float: ua.VariantType.Double}.get(type(value), ua.VariantType.String)
        self.client.get_node(f"ns=2;s=Control.{name}").write_value(ua.Variant(value, kind))

    def call(self, name):
        return self.client.get_node("ns=2;s=Cell").call_method(f"2:{name}")

    def close(self):
        self.client.disconnect()


class Modbus(Plc):
    def __init__(self, port):
        self.client, self._lock = ModbusTcpClient("127.0.0.1", port=port, timeout=30), threading.Lock()
        assert self.client.connect()

    def read(self, name):
        with self._lock:
            words = self.client.read_input_registers(100, count=30).registers
        names = "Format State Alarm Job CommandDone CommandResult Heartbeat Simulated Good Bad Target Serial"
        *numbers, serial = struct.unpack(">8H3I32s", struct.pack(">30H", *words))
        return dict(zip(names.split(), [*numbers, serial.rstrip(b"\0").decode()], strict=True))[name]

    def write(self, name, value):
        with self._lock:
            if name.startswith("Parameter"):
                words = list(struct.unpack(">2H", struct.pack(">f", value)))
                reply = self.client.write_registers(2 + 2 * int(name[-1]), words)
            else:
                reply = self.client.write_register(["Command", "Heartbeat", "Job"].index(name), value)
        assert not reply.isError()

    def close(self):
        self.client.close()
