"""The line's PLC: Modbus against pymodbus' own server, and the production handshake."""

import asyncio
import threading
from contextlib import closing

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from cell.errors import Fault
from cell.interfaces import DeviceContext
from cell.tree.program import load_program
from cell_modbus.plc import ModbusPlc
from support import free_address, problems_of, write_tree
from support.rig import registry, rig_for


def test_lines_are_read_and_written_and_a_silent_plc_is_a_fault(config):
    async def start():
        bits = [[SimData(0, values=[False, each] + [False] * 14, datatype=DataType.BITS)] for each in (False, True)]
        words = [[SimData(0, datatype=DataType.REGISTERS)] for _ in range(2)]
        server = ModbusTcpServer(SimDevice(1, (*bits, *words)), address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    port, loop = int(free_address().rpartition(":")[2]), asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
    settings = {"host": "127.0.0.1", "port": port, "unit": 1, "inputs_are_coils": False}
    with closing(ModbusPlc(DeviceContext(config, "line", {}, None, settings))) as plc:
        plc.write_signal(3, True)
        assert [plc.read_signal(number, True) for number in range(4)] == [False, False, False, True]
        assert [plc.read_signal(number, False) for number in range(4)] == [False, True, False, False]
        with pytest.raises(Fault, match="refused line 900"):
            plc.read_signal(900, False)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        with pytest.raises(Fault, match=r"'line' .* gave no answer"):
            plc.read_signal(0, False)
    loop.run_until_complete(server.shutdown())
    loop.close()


@pytest.mark.slow
@pytest.mark.parametrize("made", [True, False])
def test_production_tells_the_line_how_it_went(tmp_path, made):
    with rig_for(tmp_path, "production", mocks={"bin-to-assembly": made}) as rig:
        seen = []
        rig.on_tick = lambda: seen.append([rig.service("left").read_signal(number, True) for number in range(3)])
        assert (rig.cycle().status == "success") == made
        rig.on_tick()
    assert [True, False, False] in seen
    assert seen[-1] == [False, made, not made]


def test_an_input_cannot_be_set(tmp_path, config):
    (problem,) = problems_of(load_program, write_tree(tmp_path, "set-signal: start"), registry().nodes, config)
    assert "unknown output 'start'" in problem.message
