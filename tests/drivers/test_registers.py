"""Integer and float registers: in the cell file, in trees, and over Modbus."""

import selectors
from contextlib import closing

import pytest

from cell.errors import Fault
from cell.interfaces import IoDriver
from cell.model import Signal
from cell.runtime.hosting import Catalogue
from cell_modbus.checks import register_problems
from cell_standin.plc import Plc
from support import problems_of, write_cell
from support.rig import registry, rig_for, simulated_cell
from support.serving import free_port, serving

REGISTERS = {
    "height": {"device": "line", "input": 0, "type": "int16", "scale": "0.1 mm", "simulated": "-12.5 mm"},
    "ratio": {"device": "line", "input": 1, "type": "float32", "simulated": 0.1},
    "count": {"device": "line", "output": 0, "type": "uint32"},
    "depth": {"device": "line", "output": 2, "type": "float32", "scale": "1 mm"},
    "done": {"device": "line", "output": 0},
}


def plc_cell(folder, driver, signals=REGISTERS):
    return write_cell(folder, plcs={"line": {"driver": driver}}, signals=signals)


@pytest.mark.slow
def test_a_tree_reads_and_writes_registers_and_a_value_that_does_not_fit_is_not_written(tmp_path):
    body = """
        sequence:
          - read-register: {register: height, value: $height}
          - read-register: {register: ratio, value: $ratio}
          - write-register: {register: depth, value: $height}
          - write-register: {register: count, value: 70000}
          - write-register: {register: done, value: 1}
          - write-register: {register: count, value: -1}
    """
    params = "height: {type: length, direction: out}, ratio: {type: number, direction: out}"
    cell = simulated_cell(tmp_path, plcs={"line": {"driver": "sim"}}, signals=REGISTERS)
    with rig_for(tmp_path, body, params, cell) as rig:
        result, line = rig.cycle(), rig.service("line")
        assert [line.read_register(0, True, "uint32"), line.read_register(2, True, "float32")] == [70000, -12.5]
        assert line.read_signal(0, True)
    assert result.outputs == {"height": pytest.approx(-0.0125), "ratio": 0.1}
    assert result.cause == "the signal 'count' takes a value from 0 to 4294967295, not -1"


@pytest.mark.parametrize(
    ("kind", "value"), [("bit", 2), ("int16", 32768), ("uint16", 0.5), ("int32", float("nan")), ("float32", 1e39)]
)
def test_a_value_is_never_wrapped_or_cut(kind, value):
    with pytest.raises(ValueError, match=r"0 or 1|from -|whole number|can hold"):
        Signal("line", 0, True, kind).content_for(value)


@pytest.mark.parametrize(("low_first", "words"), [(False, [1, 4464, 0xC148, 0]), (True, [4464, 1, 0, 0xC148])])
def test_modbus_keeps_the_plcs_word_order(tmp_path, low_first, words):
    selector, port = selectors.DefaultSelector(), free_port()
    plc, driver = Plc(selector, "127.0.0.1", port), {"use": "modbus", "host": "127.0.0.1", "port": port}
    config = registry().load_cell(plc_cell(tmp_path, driver | {"low_word_first": low_first}))
    plc.lines.words[0, False] = 0xFF83
    with serving(selector, plc.step), closing(Catalogue(config, registry()).devices["line"].open(config)) as client:
        client.write_register(0, 70000.0, "uint32")
        client.write_register(2, -12.5, "float32")
        assert [plc.lines.words[number, True] for number in range(4)] == words
        assert [client.read_register(0, False, "int16"), client.read_register(0, True, "uint32")] == [-125, 70000]


def test_modbus_outputs_that_share_a_word_are_refused(tmp_path):
    signals = REGISTERS | {"state": {"device": "line", "output": 1, "type": "int16"}}
    config = registry().load_cell(plc_cell(tmp_path, {"use": "modbus", "host": "127.0.0.1"}, signals))
    (problem,) = register_problems(config)
    assert "'count' and 'state' share register 1" in problem.message


@pytest.mark.parametrize(
    ("driver", "signal", "words"),
    [
        ("sim", {"input": 0, "type": "int8"}, "unknown type 'int8'"),
        ("sim", {"input": 0, "scale": 2}, "only a register has `scale`"),
        ("sim", {"input": 0, "type": "uint16", "simulated": -1}, "expected a value from 0 to 65535"),
        ({"use": "modbus", "host": "127.0.0.1"}, {"input": "ns=2;s=Start"}, "numbers its lines"),
        ({"use": "opcua", "url": "opc.tcp://127.0.0.1:4840"}, {"input": 3}, "needs a node id"),
    ],
)
def test_a_mistake_in_a_signal_has_its_line(tmp_path, driver, signal, words):
    (problem,) = problems_of(registry().load_cell, plc_cell(tmp_path, driver, {"a": {"device": "line"} | signal}))
    assert words in problem.message
    assert problem.line


def test_a_driver_that_knows_only_bits_is_given_no_register(tmp_path):
    class Bits(IoDriver):
        read_signal = write_signal = None

    def change(cell):
        cell["arms"]["left"]["driver"] = {"use": "ur", "host": "127.0.0.2"}
        cell["signals"]["done"]["type"] = "int16"

    (problem,) = problems_of(registry().load_cell, write_cell(tmp_path, change))
    assert "the driver of 'left' has only bits" in problem.message
    with pytest.raises(Fault, match="no registers"):
        Bits().read_register(0, False, "int16")
