"""A recording is read in segments, which must change no answer."""

import random

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell.errors import InputError
from cell.monitoring import mcap_file
from cell.monitoring.mcap_file import McapFile
from cell.monitoring.topics import State
from cell_monitor import recording as reading
from cell_monitor.recording import Recording
from cell_monitor.report import report_html
from cell_monitor.timeline import Timeline

OPENING = [
    (0.0, "cell", "", {"name": "bench", "simulated": True}),
    (0.0, "tree", "", {"name": "loop"}),
    (0.0, "status", "", {"state": "running", "closed": True, "question": ""}),
]


def write(path, events, chunk=20):
    file, messages = McapFile(path, 0.0), []
    for seq, (time, topic, key, fields) in enumerate([*OPENING, *events], 1):
        messages.append({"seq": seq, "time": time, "wall": time, "topic": topic, "key": key} | fields)
        file.add(messages[-1], msgspec.json.encode(messages[-1]))
        if seq % chunk == 0:
            file.flush()
    file.finish()
    return messages


@pytest.fixture(scope="module", params=[2**30, 5000], ids=["one stretch", "saved states"])
def segmented(tmp_path_factory, request):
    """Several messages share each time, also across the ends of segments."""
    draw, path = random.Random(0), tmp_path_factory.mktemp("long") / "r.mcap"
    events = [
        (index // 7, draw.choice(["log", "part"]), str(draw.randrange(40)), {"gone": True} if index % 3 else {})
        for index in range(700)
    ]
    events[::90] = [(time, "mesh", str(time), {}) for time, *_ in events[::90]]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mcap_file, "_BYTES_BETWEEN_STATES", request.param)
        patch.setattr(reading, "_SEGMENT_BYTES", 2000)
        messages, recording = write(path, events), Recording(path)
        assert len(recording._segments) > 8
        yield recording, messages


@given(st.integers(-2, 204), st.integers(-2, 204))
def test_states_and_histories_are_those_of_the_whole_stream(segmented, one, other):
    (recording, messages), time, since = segmented, one / 2, other / 2
    state = recording.state(since)
    assert list(state) == list(State(each for each in messages if each["time"] <= since))
    for message in recording.changes(time, since):
        state.apply(message)
    assert list(state) == list(State(each for each in messages if each["time"] <= time))
    found = sorted((e for key in recording.history("log", since, time).values() for e in key), key=lambda e: e["seq"])
    assert found == [each for each in messages if each["topic"] == "log" and since <= each["time"] <= time]


def test_the_report_of_a_long_loop_stays_small_and_counts_every_round(tmp_path):
    events = []
    for index in range(12_000):
        events.append((index / 2, "node", "wait", {"status": "running", "doing": "wait 0.25"}))
        events.append((index / 2 + 0.25, "node", "wait", {"status": "failure" if index == 77 else "success"}))
        if index % 10 == 0:
            events.append((index / 2 + 0.25, "fault", "1", {"status": "failure", "node": "", "cause": f"jam {index}"}))
    write(tmp_path / "r.mcap", events, chunk=2000)
    page = report_html(Recording(tmp_path / "r.mcap"))
    assert "<td>wait<td>12000<td>3000.0 s<td>50%" in page
    assert "The last 20 of 1200 stops" in page
    assert "jam 11990" in page
    bars = page.split("<rect")[1:]
    assert len(bars) == 851
    assert 'fill="#c93434"' in bars[-1]


def test_an_arm_moves_from_a_reading_that_says_so_to_the_next(tmp_path):
    readings = [(0, False), (1, True), (2, True), (3, False), (5, True), (6, True)]
    write(tmp_path / "r.mcap", [(time, "arm", "left", {"moving": moving}) for time, moving in readings])
    lane = Timeline(Recording(tmp_path / "r.mcap"), 100).arms["arm left"]
    assert [(bar.start, bar.end) for bar in lane.bars.values()] == [(1, 3), (5, 6)]


def test_a_file_that_is_written_over_is_not_mixed_with_the_old_one(tmp_path):
    write(tmp_path / "r.mcap", [(1.0, "log", "1", {})])
    recording = Recording(tmp_path / "r.mcap")
    write(tmp_path / "r.mcap", [(2.0, "log", "1", {})])
    with pytest.raises(InputError, match="written over"):
        list(recording.messages("log"))


def test_the_files_of_a_session_are_one_recording_and_a_stop_is_told_from_what_follows_at_its_time(tmp_path):
    running = OPENING[2][3]
    fault = {"status": "failure", "node": "loop", "cause": "jam"}
    events = [
        (1.0, "arm", "left", {"n": 1}),
        (2.0, "fault", "1", fault),
        (2.0, "status", "", running | {"state": "failure"}),
    ]
    earlier = write(tmp_path / "1.mcap", [*events, (2.0, "status", "", running)])
    second = McapFile(tmp_path / "2.mcap", 0.0)
    later = {"seq": len(earlier) + 1, "time": 3.0, "wall": 3.0, "topic": "arm", "key": "left", "n": 2}
    for message in [*State(earlier), later]:
        second.add(message | {"time": max(message["time"], 2.0)}, msgspec.json.encode(message))
    second.finish()
    recording = Recording(tmp_path / "1.mcap", tmp_path / "2.mcap")
    (stop,) = recording.stops()
    assert (recording.start, recording.end, [each["n"] for each in recording.messages("arm")]) == (0, 3, [1, 2])
    assert [recording.state(2.0, seq).one("status")["state"] for seq in (stop["seq"], 99)] == ["failure", "running"]
    assert list(recording.state(3.0)) == list(State([*earlier, later]))
