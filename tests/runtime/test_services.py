"""Services that die, links that stall, and the journal."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import pytest

from cell.bus.server import Server
from cell.errors import Aborted, Fault
from cell.interfaces import GripperSettings
from cell.model import Belief
from cell.runtime.hosting import Catalogue, fingerprint
from support import children, sample, write_tree
from support.plugin import IdealArm, IdealGripper
from support.rig import Rig, ideal_cell, registry, rig_for, simulated_cell

pytestmark = pytest.mark.slow

LEFT = "{move: {arm: left, to: {xyz: [0.3, 0.3, 0.15], rpy: [180 deg, 0, 0]}}}"
RIGHT = "{move: {arm: right, to: {xyz: [0.3, -0.3, 0.15], rpy: [180 deg, 0, 0]}}}"


def test_a_killed_planner_fails_its_node_and_is_restarted(tmp_path):
    cell = simulated_cell(tmp_path, services={"planner": {"runs": "child"}})
    with rig_for(tmp_path, f"retry: {{attempts: 2, do: {LEFT}}}", cell=cell) as rig:
        (child,) = children()
        rig.on_tick = lambda: rig.now() == 0 and child.kill()
        assert rig.cycle().status == "success"
        assert len(rig.times("move", "failure")) == 1
    assert not children()


def test_a_killed_device_service_is_a_fault_that_names_it(tmp_path):
    with rig_for(
        tmp_path,
        f"retry: {{attempts: 9, do: {LEFT}}}",
        cell=simulated_cell(tmp_path, services={"simulator": {"runs": "child"}}),
    ) as rig:
        (child,) = children()
        rig.on_tick = lambda: rig.now() == 0.5 and child.kill()
        result = rig.cycle()
    assert (result.status, result.node, result.cause) == (
        "fault",
        "main/move",
        "service 'simulator' was killed by signal 9",
    )


class Relay:
    """A TCP link on loopback that can stall or drop."""

    def __init__(self, address):
        self._port, self._sockets = int(address.rpartition(":")[2]), [socket.create_server(("127.0.0.1", 0))]
        self.address = f"tcp://127.0.0.1:{self._sockets[0].getsockname()[1]}"
        self.flowing = threading.Event()
        self.flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        near = self._sockets[0].accept()[0]
        far = socket.create_connection(("127.0.0.1", self._port))
        self._sockets += [near, far]
        for pair in ((near, far), (far, near)):
            pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, target):
        with suppress(OSError):
            while (data := source.recv(65536)) and self.flowing.wait(10):
                target.sendall(data)

    def drop(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()


@contextmanager
def served_left_arm(tmp_path):
    catalogue = Catalogue(registry().load_cell(ideal_cell(tmp_path, speed=0.1)), registry())
    server = Server("tcp://127.0.0.1:*", partial(catalogue.build, ["left"]), fingerprint(catalogue.config), True)
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield server
    finally:
        server.stopping.set()
        thread.join()


@pytest.mark.parametrize("trouble", ["stall", "drop"])
def test_a_lost_link_stops_that_arm_by_itself_and_the_other_by_command(tmp_path, trouble):
    with served_left_arm(tmp_path) as server:
        relay = Relay(server.address)
        with rig_for(
            tmp_path, f"parallel: [{LEFT}, {RIGHT}]", cell=ideal_cell(tmp_path, relay.address, speed=0.1)
        ) as rig:
            cut = relay.flowing.clear if trouble == "stall" else relay.drop
            rig.on_tick = lambda: rig.link("right").status.progress > 0.3 and cut()
            result = rig.cycle()
            stopped_at = IdealArm.built["left"].joints
            relay.flowing.set()
            time.sleep(0.2)
        relay.drop()
    assert (result.status, result.node) == ("fault", "main/1-move")
    assert "arm 'left': no answer" in result.cause
    assert [(arm.stops, arm.speeds.any()) for arm in map(IdealArm.built.get, ("left", "right"))] == [(1, False)] * 2
    assert np.array_equal(IdealArm.built["left"].joints, stopped_at)


def test_a_server_with_another_cell_file_is_refused(tmp_path):
    with served_left_arm(tmp_path) as server:
        cell = ideal_cell(tmp_path, server.address, speed=0.3)
        with pytest.raises(Fault, match="another cell file"), rig_for(tmp_path, "park: {}", cell=cell):
            pass


def test_two_runtimes_cannot_share_a_real_arm(tmp_path):
    with rig_for(tmp_path, "park: {}", cell=ideal_cell(tmp_path)) as first:
        with (
            pytest.raises(Fault, match="another runtime"),
            rig_for(tmp_path, "park: {}", cell=ideal_cell(tmp_path)),
        ):
            pass
        assert first.cycle().status == "success"


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """A cell that died just after telling its left gripper to close on a 20 mm peg."""
    with rig_for(tmp_path, "park: {}", cell=ideal_cell(tmp_path)) as rig:
        rig.cycle()
        held = Belief(sample("square-peg"), np.eye(4), "left", np.eye(4))
        rig.controller.devices.hands["left"].close_on(held, 0.02, False, GripperSettings())

    def start_again(between, answer):
        monkeypatch.setattr(IdealGripper, "between", between)
        rig = Rig(write_tree(tmp_path, "park: {}"), ideal_cell(tmp_path))
        rig.operator.present = answer is not None
        threading.Thread(target=_answer, args=(rig.operator, answer), daemon=True).start()
        with rig.controller:
            return [text for _, _, text, kind in rig.events if kind == "ask"], rig.cycle()

    return start_again


def _answer(operator, answer):
    deadline = time.monotonic() + 30
    while answer is not None and not operator.question and time.monotonic() < deadline:
        time.sleep(0.01)
    operator.answer(answer)


def test_after_a_crash_the_cell_knows_what_it_holds_and_asks(restart):
    (question,), result = restart({"left": 0.02}, True)
    assert "arm 'left' holds 'square-peg'; arm 'right' is empty" in question
    assert result.holders == {"square-peg": "left"}


def test_a_part_that_has_gone_is_reported_once(restart):
    (question,), result = restart({}, True)
    assert "its gripper is empty" in question
    assert result.holders == {}
    assert restart({}, None)[0] == []


@pytest.mark.parametrize("answer", [False, None])
def test_without_a_yes_nothing_moves_and_the_journal_is_kept(restart, answer):
    with pytest.raises(Aborted):
        restart({"left": 0.02}, answer)
    assert restart({"left": 0.02}, True)[1].holders == {"square-peg": "left"}


def test_something_else_in_the_gripper_is_a_fault(restart):
    with pytest.raises(Fault, match=r"grips something 31\.0 mm wide"):
        restart({"left": 0.031}, True)
