"""The wire between a runtime and `cell serve`, spoken without the project's own code."""

import msgspec
import numpy as np
import zmq

from release.comparison import near, shaped
from release.workspace import PATIENCE, eventually, free_port

_ARRAY = 1


class _Client:
    def __init__(self, socket):
        self._socket, self._number = socket, 0

    def send(self, kind, service="", method="", body=None):
        """Returns the reply's kind, its method (which classes an error), and its body."""
        arrays = []

        def encode(array):
            arrays.append(array.tobytes())
            return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((array.dtype.str, array.shape, len(arrays) - 1)))

        def decode(code, data):
            dtype, shape, index = msgspec.msgpack.decode(data)
            assert code == _ARRAY
            return np.frombuffer(frames[index], dtype).reshape(shape)

        self._number += 1
        header, body = (1, kind, self._number, service, method), msgspec.msgpack.encode(body, enc_hook=encode)
        self._socket.send_multipart([msgspec.msgpack.encode(header), body, *arrays])
        header, body, *frames = self._socket.recv_multipart()
        version, kind, number, _, method, *_ = msgspec.msgpack.decode(header)
        assert (version, number) == (1, self._number)
        return kind, method, msgspec.msgpack.decode(body, ext_hook=decode)

    def call(self, service, method, *arguments):
        kind, _, body = self.send("call", service, method, arguments)
        assert kind == "result", f"{service}.{method}: {body}"
        return body


def service_wire(work):
    address = f"tcp://127.0.0.1:{free_port()}"
    services = {
        name: {"runs": address} for name in ("left", "left-gripper", "line", "probe", "planner", "detector", "echo")
    }
    services["planner"]["use"], services["detector"]["use"] = "direct", "fixed"
    places = {"table": {"area": [0.1, 0.1], "pose": {"xyz": [0.2, 0.1, 0]}}}
    lens = {"width": 20, "height": 16, "fx": 25, "fy": 25, "cx": 9.5, "cy": 7.5, "depth_scale": 0.001}
    cameras = {"probe": {"pose": {"xyz": [0, 0, 1]}, "intrinsics": lens, "driver": "probe"}}
    config = work.cell_file("real.yaml", services=services, cameras=cameras, places=places)
    with (
        work.running("serve", "planner", "--config", config, plugins=True) as server,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as socket,
    ):
        socket.routing_id, socket.linger, socket.rcvtimeo, socket.immediate = b"session/probe", 0, PATIENCE * 1000, True
        socket.connect(address)
        eventually(lambda: socket.poll(50, zmq.POLLOUT), server)
        client = _Client(socket)
        eventually(lambda: client.send("ping")[2]["ready"], server)
        # The fingerprint in a pong decides whether a runtime and a server of two releases accept each other.
        return {"ping": client.send("ping")} | _devices(client) | _planners(client)


def _devices(client):
    client.call("line", "write_signal", 4, True)
    client.call("left-gripper", "activate")
    client.call("left-gripper", "move", 1, client.call("left-gripper", "poll")[1], 0.03, False)
    number, _, gripper = client.call("left-gripper", "poll")
    acquired = client.call("left", "acquire", "session")
    client.call("left", "carry", "session", 0.1, np.zeros(3))
    status = client.call("left", "poll", "session", 1.0)
    path = {"positions": np.tile(status["state"]["joints"], (3, 1)), "period": 0.01}
    client.call(
        "left", "follow", "session", {"number": 1, "stamp": status["stamp"], "trajectory": path, "force_limit": 50.0}
    )
    client.call("left", "stop", "session", 1)
    client.call("left", "release", "session")
    return {
        "signals": [client.call("line", "read_signal", each, True) for each in (3, 4)],
        "gripper": [number, gripper],
        "arm": acquired | {"stamp": shaped(acquired["stamp"])},
        "frame": client.call("probe", "capture"),
    }


def _planners(client):
    corners, faces = np.vstack([np.zeros(3), np.eye(3) * 0.03]), np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    part = {"name": "wedge", "mesh": {"vertices": corners, "faces": faces}, "density": 2700.0, "mass": None}
    part["grasps"] = [{"name": "neck", "purpose": "use", "tcp_in_part": np.eye(4), "width": 0.01}]
    part["keep_off"] = [{"size": np.full(3, 0.01), "pose": np.eye(4)}]
    belief = {"part": part, "part_in_world": np.eye(4), "holder": "left", "part_in_tcp": np.eye(4), "seated_in": None}
    scene = {"arms": {"left": {"joints": np.zeros(6), "width": 0.02}}, "parts": {"wedge": belief}}
    scene["arms"]["left"]["sweep"] = {"positions": np.ones((2, 6)), "part": None, "part_in_tcp": np.eye(4)}
    scene["doubts"] = {"wedge": {"turns": np.eye(4)[None], "ambiguous": True}}
    scene["heaps"] = {"rest": {"kind": "box", "size": np.ones(3), "pose": np.eye(4), "file": ""}}
    frame = client.call("probe", "capture")
    return {
        "scene": client.call("echo", "repeat", scene),
        "to_joints": near(client.call("planner", "to_joints", scene, "left", np.full(6, 0.1)), 1e-6),
        "to_pose": client.send("call", "planner", "to_pose", [scene, "left", np.eye(4)]),
        "line": client.send("call", "planner", "line", [scene, "left", np.eye(4), 0.1, ["wedge"]]),
        "detect": client.call("detector", "detect", scene, "probe", frame, part, "table"),
        "agreement": client.call("detector", "agreement", scene, "probe", frame, ["wedge"]),
        "unknown method": client.send("call", "planner", "close", [])[:2],
    }


PROBES = [service_wire]
