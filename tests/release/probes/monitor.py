"""Recordings, the monitor's protocol, and the tools and HTTP routes on top of it."""

import json
import re
import struct
import subprocess
from contextlib import ExitStack, suppress
from urllib.request import ProxyHandler, Request, build_opener
from xml.etree import ElementTree

import zmq
from mcap.reader import make_reader

from release.comparison import at_least, near, shaped
from release.workspace import PATIENCE, eventually, free_port

_OPENER = build_opener(ProxyHandler({}))


def _get(port, route, **options):
    return _OPENER.open(Request(f"http://127.0.0.1:{port}{route}", **options), timeout=PATIENCE)


def _first_answer(port, route, process):
    def attempt():
        with suppress(OSError), _get(port, route) as reply:
            return reply.read().decode()

    return eventually(attempt, process)


def _by_topic(messages):
    found = {}
    for each in messages:
        found.setdefault(each["topic"], {})[each["key"]] = each
    return found


def recording(work):
    """At its end, a replay gives the last of each message in the file."""
    path, port = work.written / "run.mcap", free_port()
    with work.running("replay", path, "--port", port, "--no-browser") as replay:
        overview = json.loads(_first_answer(port, "/overview", replay))
        end = json.loads(_first_answer(port, f"/at?time={overview['recording']['end']}", replay))
        page = _first_answer(port, "/", replay)
    state = _by_topic(end["messages"])
    for each in end["messages"]:
        each |= {key: len(value) for key, value in each.items() if isinstance(value, str) and len(value) > 200}
    work.output("report", path, "--out", "report.html")
    report = (work.scratch / "report.html").read_text()
    return {
        "overview": overview,
        "state": state,
        "last force": end["forces"]["left"][-1],
        "page": "<html" in page,
        "report": {words: words in report for words in ("out of stock", "5-fail", "data:image/jpeg")},
    }


class _Client:
    """As docs/protocol.md describes one."""

    def __init__(self, stack, port, own, cell_key):
        context = zmq.Context()
        stack.callback(context.destroy, linger=0)
        self.context, self.requests, self.stream = context, context.socket(zmq.REQ), context.socket(zmq.SUB)
        for offset, socket in enumerate((self.requests, self.stream)):
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = *own, cell_key
            socket.rcvtimeo = PATIENCE * 1000
            socket.connect(f"tcp://127.0.0.1:{port + offset}")
        self.stream.subscribe("")

    def ask(self, command, **fields):
        self.requests.send_json({"command": command} | fields)
        return self.requests.recv_json()

    def status(self):
        return _by_topic(self.ask("snapshot")["messages"]).get("status", {}).get("", {})


def monitor_protocol(work):
    pairs, keys = work.make_keys("line", "desk"), work.user / "keys"
    port, ports = free_port(), {}
    monitor = {"address": f"tcp://127.0.0.1:{port}", "keys": str(keys), "key": "line", "command": ["desk"]}
    config = work.cell_file("simulated.yaml", monitor=monitor)
    credentials = ("--key", keys / "desk.key_secret", "--cell-key", keys / "line.key")
    with ExitStack() as stack:
        while {ports.get("groot2", port), ports.get("groot2", port) + 1} & {port, port + 1}:
            ports["groot2"] = free_port()
        options = ("--config", config, "--standby", "--groot2", ports["groot2"], "--record", "run.mcap")
        cell = stack.enter_context(work.running("run", "shift", *options))
        client = _Client(stack, port, pairs["desk"], pairs["line"][0])
        eventually(lambda: client.stream.poll(50), cell)
        found = _commands(client, cell)
        found["groot2"] = _groot2(client.context, ports["groot2"])
        found["ctl"] = work.json("ctl", "status", "--address", port, *credentials)
        found["ctl refused"] = work.cell("ctl", "confirm", "yes", "--address", port, *credentials).returncode
        found |= _viewer(work, port, credentials, client.ask("snapshot")["session"])
        found |= _watch(work, port, credentials)
    with (work.scratch / "run.mcap").open("rb") as file:
        channels = {
            channel.topic: [channel.message_encoding, schema.name]
            for schema, channel, _ in make_reader(file).iter_messages()
        }
    return found | {"mcap": channels}


def _commands(client, cell):
    def reach(state):
        return eventually(lambda: (status := client.status()).get("state") == state and status, cell)

    reach("idle")
    own = {"session": client.ask("snapshot")["session"]}
    replies = {"start": client.ask("start", **own, tree="shift", set={"batch": "7"})}
    question = reach("asking")
    replies["speed"] = client.ask("speed", **own, speed=0.5)
    for command in ("pause", "step", "resume"):
        replies[command] = client.ask(command, **own)
    replies["no session"] = client.ask("resume")
    replies["confirm"] = client.ask("confirm", **own, question_id=question["question_id"], answer=True)
    ended = reach("failure")
    eventually(lambda: {"fault", "cycles"} <= set(_by_topic(client.ask("snapshot")["messages"])), cell)
    snapshot = client.ask("snapshot", meshes=True)
    state = _by_topic(snapshot.pop("messages"))
    replies["abort"] = client.ask("abort")
    streamed = {}
    while not {"heartbeat", "fault"} <= set(streamed):
        if not (message := client.stream.recv_json()).get("gone"):
            streamed[message["topic"]] = message
    return {
        "refused": {command: bool(reply["error"]) for command, reply in replies.items()},
        "reply": shaped(replies["start"]),
        "snapshot": shaped(snapshot),
        "protocol": snapshot["protocol"],
        "messages": shaped({topic: next(iter(each.values())) for topic, each in state.items()} | streamed),
        "question": question["question"],
        "speed": ended["speed"],
        "nodes": {path: each["status"] for path, each in state["node"].items()},
        "tree": [{key: each[key] for key in ("path", "name", "kind", "parent")} for each in state["tree"][""]["nodes"]],
        "batch": state["variables"][""]["values"]["batch"],
        "log": at_least(each["text"] for each in state["log"].values() if "Batch" in each["text"]),
        "fault": [{key: each[key] for key in ("status", "node", "cause")} for each in state["fault"].values()],
        "tcp": near(state["arm"]["left"]["tcp"], 0.005),
        "part": near(state["part"]["peg"]["pose"][3::4], 0.005),
    }


def _groot2(context, port):
    with context.socket(zmq.REQ) as socket:
        socket.rcvtimeo = PATIENCE * 1000
        socket.connect(f"tcp://127.0.0.1:{port}")
        replies = {}
        for kind in (b"T", b"S"):
            socket.send(b"\2" + kind + bytes(4))
            replies[kind] = socket.recv_multipart()[1]
    nodes = [[each.tag, each.get("_uid")] for each in ElementTree.fromstring(replies[b"T"]).iter() if each.get("_uid")]
    return {"nodes": nodes, "statuses": list(struct.iter_unpack("<HB", replies[b"S"]))}


def _viewer(work, address, credentials, session):
    with work.running("view", address, *credentials, "--port", port := free_port(), "--no-browser") as view:
        overview = json.loads(_first_answer(port, "/overview", view))
        with _get(port, "/stream?cell=0") as stream:
            event = json.loads(next(line for line in stream if line.startswith(b"data: "))[6:])
        order = json.dumps({"command": "speed", "speed": 0.4, "session": session}).encode()
        with _get(port, "/command?cell=0", data=order, headers={"X-Cellwright": "command"}) as reply:
            error = json.load(reply)["error"]
    return {"GET /overview": shaped(overview), "GET /stream": event["topic"], "POST /command": error}


def _watch(work, address, credentials):
    options = ("--json", "--metrics", port := free_port())
    with work.running("watch", address, *credentials, *options, stdout=subprocess.PIPE) as watch:
        first = next(each for each in map(json.loads, watch.stdout) if each["topic"] != "lost")
        metrics = dict(re.findall(r"^(cell_.*) (\S+)$", _first_answer(port, "/metrics", watch), re.M))
    counts = ("cell_up", "cell_speed_ratio", "cell_cycles_total", "cell_cycles_succeeded_total")
    return {
        "watch": shaped(first | {"messages": []}),
        "metrics": at_least(metrics),
        "counts": {name: float(metrics[name]) for name in counts},
    }


PROBES = [recording, monitor_protocol]
