import json
import os
import random
import resource
import time
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import make_reader

from cell.errors import InputError
from cell.model.config import Recordings
from cell.monitoring import recorder
from cell.monitoring.hub import Hub
from cell_monitor.recording import Recording
from cell_monitor.report import report_html
from support import cell_command, cell_json, write_tree
from support.live import Watched, free_ports, started
from support.standin import eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def failed_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    body = "sequence: [{detect: {part: l-bar}}, {pick: {part: l-bar}}, {log: up}, {fail: <script>jam</script>}]"
    cell_json("run", write_tree(folder, body), "--record", folder / "run.mcap", code=1)
    return folder / "run.mcap"


def test_the_mcap_package_reads_it_and_each_message_fits_its_schema(failed_run):
    with failed_run.open("rb") as file:
        found = list(make_reader(file, validate_crcs=True).iter_messages())
    for schema, _, message in found:
        rules = json.loads(schema.data) | {"additionalProperties": False}
        jsonschema.Draft202012Validator(rules).validate(json.loads(message.data))
    assert [message.sequence for _, _, message in found] == list(range(1, len(found) + 1))
    wanted = "cell mesh tree status node arm/left part path image/overhead detection log fault cycles variables"
    assert {channel.topic for _, channel, _ in found} >= {f"/{each}" for each in wanted.split()}


def test_the_report_has_the_node_cause_image_and_forces(failed_run, tmp_path):
    assert cell_command("report", failed_run, cwd=tmp_path).stdout == "run.html\n"
    page = (tmp_path / "run.html").read_text()
    for part in (
        "main/4-fail",
        "&lt;script&gt;jam",
        "data:image/jpeg;base64,/9j/",
        "<polyline",
        "<td>pick<td>1",
        "arm left",
    ):
        assert part in page
    assert "<script" not in page


@settings(max_examples=25)
@given(st.floats(0, 1), st.booleans())
def test_a_cut_or_spoiled_file_opens_or_is_refused(failed_run, share, cut):
    data, damaged = failed_run.read_bytes(), failed_run.with_name("damaged.mcap")
    at = int(share * len(data))
    damaged.write_bytes(data[:at] + (b"" if cut else b"\xff" * 8 + data[at + 8 :]))
    try:
        assert "Timeline" in report_html(Recording(damaged))
    except InputError as error:
        assert "damaged.mcap" in str(error)


def test_every_run_is_recorded_and_a_killed_one_opens_up_to_its_last_second(tmp_path):
    cell = Watched(str(port := free_ports()))
    with started("run", write_tree(tmp_path, "wait: {seconds: 600}"), "--monitor", port, "--realtime") as run:
        eventually(lambda: cell.state().one("heartbeat").get("time", 0) > 2.5, 40)
        last = cell.state().one("heartbeat")["time"]
        run.kill()
    (path,) = Path(os.environ["CELL_STATE_DIR"], "recordings").iterdir()
    assert Recording(path).end > last - 1.1
    with path.open("rb") as file:
        assert list(make_reader(file).iter_messages("/node"))
    assert cell_command("report", "--out", tmp_path / "last.html").returncode == 0
    assert "ends while the cell was still up" in (tmp_path / "last.html").read_text()


def test_a_full_disk_does_not_stop_the_cell(tmp_path):
    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    with started("run", write_tree(tmp_path, "wait: {seconds: 1.5}"), "--realtime", preexec_fn=fill) as run:
        errors = run.communicate(timeout=40)[1]
    assert (run.returncode, errors.count("the recording pauses")) == (0, 1)


def test_the_folder_keeps_to_its_budget_and_each_file_opens_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_FLUSH_SECONDS", 0.005)
    (tmp_path / "mine.mcap").write_bytes(b"keep")
    hub, noise = Hub(), random.Random(0)
    hub.outlets.append((keeper := recorder.Recorder(hub, Recordings(str(tmp_path), 1), None)).take)
    hub.start()
    for topic in ("cell", "tree", "status"):
        hub.post(topic, "", {})
    for _ in range(150):
        hub.post("log", "1", {"text": noise.randbytes(20_000).hex()})
        time.sleep(0.01)
    hub.close()
    keeper.close()
    files = recorder.recordings_in(str(tmp_path))
    assert 0.4e6 < sum(path.stat().st_size for path in files) < 1.15e6
    assert all(Recording(path).state(0)["log"] for path in files)
    assert (tmp_path / "mine.mcap").exists()
