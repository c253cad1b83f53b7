"""A PLC under `plcs` falls silent, on loopback."""

import selectors
from contextlib import contextmanager

import pytest

from cell.runtime import plc_links
from cell_modbus import plc as driver
from cell_standin.plc import Plc
from support import write_cell
from support.rig import rig_for
from support.serving import free_port, serving

pytestmark = pytest.mark.slow
SIGNALS = {"go": {"device": "line", "input": 0}, "done": {"device": "line", "output": 0}}


@contextmanager
def wired(folder, monkeypatch, body):
    monkeypatch.setattr(driver, "_SECONDS", 0.2)
    monkeypatch.setattr(plc_links, "_PROBE_SECONDS", 0.02)
    selector, port = selectors.DefaultSelector(), free_port()
    plc, plcs = (
        Plc(selector, "127.0.0.1", port),
        {"line": {"driver": {"use": "modbus", "host": "127.0.0.1", "port": port}}},
    )
    cell = write_cell(folder, plcs=plcs, signals=SIGNALS, services={"line": {"runs": "runtime"}})
    with serving(selector, plc.step), rig_for(folder, body, cell=cell) as rig:
        rig.controller.clock.realtime = True
        yield rig, plc


@pytest.mark.parametrize("waiting", ["await-signal: go", "wait: 1"], ids=["at a signal", "between signals"])
def test_a_lost_link_holds_the_cell_until_it_is_back_and_someone_resumes(tmp_path, monkeypatch, waiting):
    def act():
        operator = rig.operator
        if not seen:
            plc.port.stalled = True
        if operator.hindrance:
            operator.resume()
            seen.append(("lost", operator.paused, operator.hold[0]))
            plc.port.stalled, plc.lines.inputs = False, 1
        elif operator.paused:
            seen.append(("back", plc.lines.outputs))
            operator.resume()

    seen = []
    with wired(tmp_path, monkeypatch, f"sequence: [{waiting}, set-signal: done]") as (rig, plc):
        rig.operator.present, rig.on_tick = True, act
        assert rig.cycle().error is None
        assert (list(dict.fromkeys(seen)), plc.lines.outputs) == ([("lost", True, 300), ("back", 0)], 1)


def test_with_nobody_to_resume_it_is_a_fault(tmp_path, monkeypatch):
    with wired(tmp_path, monkeypatch, "await-signal: go") as (rig, plc):
        plc.port.stalled = True
        result = rig.cycle()
    assert (result.status, "gave no answer" in result.cause) == ("fault", True)
