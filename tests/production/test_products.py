"""Products and lots in a tree, across failures, halts, aborts and kills."""

import random
import subprocess
import time
from pathlib import Path

import pytest

from cell.errors import Fault
from cell_records.service import SqlRecords
from support import COMMAND, cell_json, write_tree
from support.production import recorded, verdicts
from support.rig import registry, rig_for, run_tree, simulated_cell

SECOND_IS_BAD = """
    lot:
      count: 3
      only_good: ONLY_GOOD
      good: $good
      bad: $bad
      do:
        product:
          cause: $cause
          do:
            - measure: {step: peg, quantity: depth, value: $good + 0.5}
            - wait: {seconds: 1}
            - if: {condition: $good == 1 and $bad == 0, then: {fail: too short}}
          reject: {log: rejected for $cause}
"""
STAGED = """
    lot:
      count: $count
      do:
        product:
          serial: $serial
          resumed: $resumed
          do:
            - log: $serial $resumed
            - stage: {name: first, do: [log: first, wait: {seconds: 1}]}
            - stage: {name: second, do: [log: second, wait: {seconds: 1}]}
"""
COUNT = "count: {type: integer, default: 2}"


def config_of(rig):
    return rig.controller.catalogue.config


def abort_at(rig, words, times=1):
    rig.on_tick = lambda: rig.said().count(words) == times and not rig.operator.aborts and rig.operator.abort()
    assert rig.cycle().status == "aborted"
    rig.on_tick = lambda: None


@pytest.mark.parametrize(("only_good", "good"), [("false", 2), ("true", 3)])
def test_a_lot_goes_on_after_a_bad_product(tmp_path, only_good, good):
    outputs = "good: {type: integer, direction: out}, bad: {type: integer, direction: out}"
    result, rig = run_tree(tmp_path, SECOND_IS_BAD.replace("ONLY_GOOD", only_good), outputs)
    assert (result.error, result.outputs) == (None, {"good": good, "bad": 1})
    assert "rejected for fail: too short" in rig.said()
    first, second, *others = recorded(config_of(rig))
    assert (first["serial"], first["verdict"], first["job"], first["lot"]) == ("SN000001", "good", "main", "L000001")
    assert (second["verdict"], second["cause"], len(others)) == ("bad", "fail: too short", good - 1)
    assert second["measurements"] == [{"step": "peg", "quantity": "depth", "value": 1.5}]
    assert 1 <= first["seconds"] < 1.2
    assert first["started"] <= first["finished"] <= second["started"]


@pytest.mark.parametrize(("reject", "cause"), [("", "no"), (", reject: {fail: full}", "full; the product was rej")])
def test_a_bad_product_that_is_not_cleared_away_fails_the_node(tmp_path, reject, cause):
    result, rig = run_tree(tmp_path, f"product: {{do: {{fail: no}}{reject}}}")
    assert result.status == "failure"
    assert result.cause.startswith(cause)
    assert verdicts(config_of(rig)) == [("SN000001", "bad")]


def test_a_restart_takes_up_the_open_product_at_its_stage_and_ends_the_lot(tmp_path):
    with rig_for(tmp_path, STAGED, COUNT) as rig:
        abort_at(rig, "second", times=2)
    assert verdicts(config_of(rig)) == [("SN000001", "good"), ("SN000002", "open")]
    with rig_for(tmp_path, STAGED, COUNT) as rig:
        assert rig.cycle().status == "success"
        assert rig.said()[1:-1] == ["SN000002 true", "second"]
        assert [(each["verdict"], each["resumptions"]) for each in recorded(config_of(rig))] == [
            ("good", 0),
            ("good", 1),
        ]
        rig.cycle()
    assert [each["lot"] for each in recorded(config_of(rig))] == ["L000001"] * 2 + ["L000002"] * 2


def test_a_product_that_was_being_rejected_is_not_made_again(tmp_path):
    with rig_for(tmp_path, "product: {do: [log: making, fail: bent], reject: [log: away, wait: {seconds: 1}]}") as rig:
        abort_at(rig, "away")
        assert rig.cycle().status == "success"
    assert rig.said()[1:] == ["away", "product SN000001 is bad: fail: bent"]


def test_another_job_abandons_the_open_product_and_leaves_its_lot_to_go_on(tmp_path):
    with rig_for(tmp_path, STAGED, COUNT) as rig:
        abort_at(rig, "first", times=2)
    run_tree(tmp_path, STAGED, COUNT, settings={"count": "1"})
    run_tree(tmp_path, STAGED, COUNT)
    found = [(each["verdict"], each["lot"][-1]) for each in recorded(config_of(rig))]
    assert found == [("good", "1"), ("abandoned", "1"), ("good", "2"), ("good", "1")]


def test_a_named_lot_is_made_once(tmp_path):
    for _ in range(2):
        result, rig = run_tree(tmp_path, "lot: {count: 2, name: '0042', do: {product: {succeed: {}}}}")
        assert result.status == "success"
    assert [each["lot"] for each in recorded(config_of(rig))] == ["0042"] * 2


def test_products_side_by_side_keep_their_own_measurements(tmp_path):
    branch = "{{product: [wait: {{seconds: 0.1}}, measure: {{step: s, quantity: q, value: {}}}]}}".format
    _, rig = run_tree(tmp_path, f"parallel: [{branch(1)}, {branch(2)}]")
    assert [[each["value"] for each in one["measurements"]] for one in recorded(config_of(rig))] == [[1], [2]]


def test_a_record_that_cannot_be_written_stops_the_cell_and_is_no_verdict(tmp_path, monkeypatch):
    def full(*_):
        raise Fault("the disk is full")

    monkeypatch.setattr(SqlRecords, "measure", full)
    body = "product: {do: [measure: {step: s, quantity: q, value: 1}, wait: {seconds: 9}], reject: {succeed: {}}}"
    result, rig = run_tree(tmp_path, body)
    assert (result.status, result.cause) == ("fault", "the product records cannot be kept: the disk is full")
    assert result.cell_seconds < 1
    assert verdicts(config_of(rig)) == [("SN000001", "open")]


@pytest.mark.slow
def test_a_simulated_world_that_is_laid_out_anew_has_nothing_to_take_up(tmp_path):
    with rig_for(tmp_path, STAGED, COUNT, settings={"count": "1"}, with_devices=True) as rig:
        abort_at(rig, "first")
        rig.cycle()
    assert verdicts(config_of(rig)) == [("SN000001", "abandoned"), ("SN000002", "good")]


@pytest.mark.slow
@pytest.mark.thorough
def test_after_kills_at_random_moments_no_product_is_lost_or_double(tmp_path):
    body = STAGED.replace("seconds: 1", "seconds: 0.02").replace("count: $count", "count: $count\n      name: rush")
    cell = simulated_cell(tmp_path)
    options = [
        "run",
        write_tree(tmp_path, body, params=COUNT),
        "--config",
        cell,
        "--set",
        "count=200",
        "--monitor",
        "off",
    ]
    luck, begun = random.Random(0), set()
    for _ in range(20):
        command = [*COMMAND, *map(str, options), "--realtime"]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            lines = [next(line for line in process.stderr if " product " in line)]
            time.sleep(luck.uniform(0, 0.4))
            process.kill()
            begun |= {line.split()[3] for line in lines + process.stderr.readlines() if " product " in line}
    assert cell_json(*options)["status"] == "success"
    found = recorded(registry().load_cell(cell))
    assert [(each["serial"], each["verdict"]) for each in found] == [(f"SN{n:06}", "good") for n in range(1, 201)]
    assert begun <= {each["serial"] for each in found}
    assert all(each["stages"] == ["first", "second"] for each in found)
    assert sum(each["resumptions"] for each in found) >= 5
    assert Path(found[-1]["recordings"][0]["file"]).is_file()
