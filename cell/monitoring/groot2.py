"""Groot2's protocol, read-only: the tree, its statuses, its variables and its transitions."""

import re
import struct
import threading
import time
import uuid
from collections import deque
from xml.etree.ElementTree import Element, SubElement, tostring

import msgspec
import zmq

from cell.errors import Fault
from cell.files.text import printable
from cell.monitoring.topics import Message, State

_STATUS = {"running": 1, "success": 2, "failure": 3, "halted": 11}
_MOST_NODES, _MOST_TRANSITIONS = 2**16 - 1, 1000


class Groot2:
    def __init__(self, port: int) -> None:
        self._context, self._state, self._lock = zmq.Context(), State(), threading.Lock()
        self._requests, self._notices = self._context.socket(zmq.REP), self._context.socket(zmq.PUB)
        self._uids: dict[str, int] = {}
        self._transitions: deque[bytes] = deque(maxlen=_MOST_TRANSITIONS)
        self._recording_since: float | None = None
        self._identity, self._xml, self._boards = uuid.uuid4().bytes, b"", dict[str, str]()
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._serve, daemon=True)
        try:
            for offset, socket in enumerate((self._requests, self._notices)):
                socket.maxmsgsize = 2**20
                socket.bind(f"tcp://127.0.0.1:{port + offset}")
        except zmq.ZMQError as error:
            self.close()
            raise Fault(f"--groot2: cannot listen on ports {port} and {port + 1} ({error.strerror})") from None
        self._thread.start()

    def take(self, message: Message, _: bytes) -> None:
        if message["topic"] in ("tree", "node", "variables"):
            with self._lock:
                self._state.apply(message)
                if message["topic"] == "tree":
                    self._learn(message)
                elif message["topic"] == "node" and self._recording_since and (uid := self._uids.get(message["key"])):
                    since = max(round((message["wall"] - self._recording_since) * 1e6), 0).to_bytes(6, "little")
                    self._transitions.append(
                        since + struct.pack("<HB", uid, _STATUS.get(message.get("status", ""), 0) % 11)
                    )

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._context.destroy(linger=0)

    def _serve(self) -> None:
        while not self._closing.is_set():
            if self._requests.poll(50):
                header, *argument = self._requests.recv_multipart()
                try:
                    with self._lock:
                        body = self._answer(header, b"".join(argument).decode(errors="replace"))
                    self._requests.send_multipart([b"\2" + header[1:] + self._identity, *body])
                except ValueError as error:
                    self._requests.send_multipart([b"error", str(error).encode()])

    def _answer(self, header: bytes, argument: str) -> list[bytes]:
        if len(header) != 6:
            raise ValueError("a request begins with a header of 6 bytes")
        if not 0 < len(self._uids) <= _MOST_NODES:
            raise ValueError(f"there is no tree yet, or it has over {_MOST_NODES} nodes")
        match chr(header[1]):
            case "T":
                return [self._xml]
            case "S":
                found = {path: _STATUS[each["status"]] for path, each in self._state["node"].items()}
                return [b"".join(struct.pack("<HB", uid, found.get(path, 0)) for path, uid in self._uids.items())]
            case "B":
                names = [name for name in self._boards if not argument or name in argument.split(";")]
                boards = {
                    name: self._state["variables"].get(self._boards[name], {}).get("values", {}) for name in names
                }
                return [msgspec.msgpack.encode(boards)]
            case "r":
                self._transitions.clear()
                self._recording_since = since = time.time() if argument == "start" else None
                return [str(round(since * 1e6)).encode()] if since else []
            case "t":
                return [b"".join(self._transitions.popleft() for _ in range(len(self._transitions)))]
            case "D":
                return [b"[]"]
            case "A" | "X":  # there are no hooks to remove
                return []
            case "I" | "R" | "U":
                raise ValueError("hooks are refused: this server is read-only")
        raise ValueError("unknown request")

    def _learn(self, tree: Message) -> None:
        """Each call of a tree gets a block of its own."""
        nodes, root, models = tree["nodes"], Element("root", BTCPP_format="4"), dict[str, Element]()
        main = SubElement(root, "BehaviorTree", ID=tree["name"], _fullpath="")
        self._identity, self._boards = uuid.uuid4().bytes, {tree["name"]: ""}
        self._uids, holders = {node["path"]: uid for uid, node in enumerate(nodes, 1)}, {-1: main}
        parents = {node["parent"] for node in nodes}
        for index, node in enumerate(nodes):
            tag, ports = _name(node["name"]), {_name(each["name"]): each["value"] for each in node["ports"]}
            if node["kind"] == "call":
                called = {"ID": node["name"], "_fullpath": node["path"]}
                SubElement(holders[node["parent"]], "SubTree", ports | called, _uid=str(index + 1))
                holders[index], self._boards[node["path"]] = SubElement(root, "BehaviorTree", called), node["path"]
                continue
            holders[index] = SubElement(holders[node["parent"]], tag, ports, name=node["name"], _uid=str(index + 1))
            model = models.setdefault(tag, Element("Control" if index in parents else "Action", ID=tag))
            for port in ports.keys() - {each.get("name") for each in model}:
                SubElement(model, "input_port", name=port, type="std::string")
        SubElement(root, "TreeNodesModel").extend([*models.values(), Element("SubTree", ID="SubTree")])
        self._xml = printable(tostring(root, encoding="unicode")).encode()


def _name(text: str) -> str:
    """As XML and Groot2 allow it."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", text)
    return name if re.match("[A-Za-z]", name) and name not in ("name", "ID") else f"port_{name}"
