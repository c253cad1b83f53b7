"""Turning what a controller does into the monitor's messages. Whatever takes time is left to the hub's thread."""

import hashlib
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from msgspec.structs import asdict

from cell.files.text import without_secrets
from cell.interfaces.alarms import Alarm
from cell.interfaces.line import LineStatus
from cell.model import Arm, ArmState, Belief, Detection, Frame, Mesh
from cell.model.robot import Shape
from cell.monitoring import scenery
from cell.monitoring.alarm_location import View, best_view, locate, node_at
from cell.monitoring.alarms import Alarms, Condition
from cell.monitoring.cycle_log import CycleLog
from cell.monitoring.hub import Hub
from cell.monitoring.job_progress import JobProgress
from cell.runtime.controller import Controller
from cell.runtime.events import Event, Result
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator
from cell.tree import drawing
from cell.tree.behaviour import Node
from cell.tree.program import Program
from cell.tree.types import to_json

_MOVING_SECONDS, _RESTING_SECONDS = 0.039, 0.5  # between two readings of an arm
_KEPT = {"log": 30, "fault": 10, "reject": 10, "command": 20}
_OF_A_JOB = ("node", "variables", "part", "path", "detection", "image", "products")


class Observer:
    _controller: Controller

    def __init__(self, hub: Hub, catalogue: Catalogue, operator: Operator) -> None:
        self._hub, self._config, self._operator = hub, catalogue.config, operator
        self._phase, self._closed, self._status, self._lock = "starting", False, dict[str, Any](), threading.RLock()
        self._cycles, self._job_cycles = CycleLog(), CycleLog()
        self._numbers, self._meshes = Counter[str](), set[str]()
        self._shown: dict[str, dict[str, Any]] = {each: {} for each in (*_OF_A_JOB, "vise", "door")}
        self._sampled: dict[str, tuple[float, bool]] = {}
        self._views: list[View] = []  # each camera's last, newest first
        self._imaged, self._looked = "", 0.0
        self._line: dict[str, Any] = {}
        self._job: dict[str, Any] = {}
        self._progress, self._job_shown, self._clocked = JobProgress(), dict[str, Any](), time.monotonic()
        self.alarms = Alarms(hub, operator)
        self.alarms.context = self._alarm_context
        hub.before_batch = self._post_status
        hub.post("cell", "", scenery.describe_cell(self._config, catalogue.simulated, self._offer_shape))

    def begin_job(self, order: dict[str, Any], cycles: float) -> None:
        """Nothing that the last job showed may pass for this one's."""
        with self._lock:
            self.alarms.controller, self._views, self._imaged = None, [], ""
            self._clear(*_OF_A_JOB)
            self._job, self._progress = order | {"run": self._operator.run}, JobProgress(cycles)
            self._job_cycles = CycleLog()
            if self._cycles.recent:
                self._post_cycles()
            self.alarms.clear()
            self.enter("starting")

    def end_job(self, result: Result) -> None:
        """A loop has failed if any of its cycles did."""
        if result.status == "failure" and self._phase == "success":
            tally = self._job_cycles.tally
            count = f"{tally.cycles - tally.succeeded} of {tally.cycles} cycles failed"
            self.alarms.stop(Alarm(result.alarm), f"{count}; the last time, {result.cause}", result.node or "")

    def show(self, program: Program) -> None:
        self._clear("node", "variables")
        self._hub.post("tree", "", partial(_describe_tree, program))

    def follow(self, controller: Controller) -> None:
        """The monitor's time runs on from one controller to the next."""
        self._controller, self._sampled, before = controller, {}, self._hub.now()
        self._hub.now = lambda: before + controller.clock.now()
        self.alarms.controller = controller
        controller.listeners.append(self)
        self.enter("starting")

    def show_queue(self, fields: dict[str, Any]) -> None:
        self._hub.post("queue", "", fields)

    def show_line(self, status: LineStatus) -> None:
        fields = {"state": status.state_name, "alarm": status.alarm, "text": status.alarm_text, "job": status.job_name}
        if fields != self._line:
            self._line = fields
            self._hub.post("line", "", fields)

    def enter(self, phase: str) -> None:
        self._phase = phase
        self._post_status()

    def close(self) -> None:
        self._closed = True
        self._post_status()

    def note(self, topic: str, fields: dict[str, Any]) -> None:
        """Of these topics only the last few are kept."""
        with self._lock:
            self._numbers[topic] += 1
            self._hub.post(topic, str(number := self._numbers[topic]), fields)
            if number > _KEPT[topic]:
                self._hub.post(topic, str(number - _KEPT[topic]), None)

    def end(self, result: Result) -> None:
        """Of a cycle. Its status comes last, so that a replay finds all that belongs to a stop before that."""
        with self._lock:
            self._cycles.add(result)
            self._job_cycles.add(result)
            if result.status != "aborted":
                self._progress.end_cycle()
            if result.status != "success":
                cause, node = without_secrets(result.cause or ""), result.node or ""
                self.note("fault", {"status": result.status, "node": node, "cause": cause})
                if not (result.status == "aborted" and self._operator.planned_stop):
                    self.alarms.stop(Alarm(result.alarm), cause, node)
            self._post_cycles()
            self.enter(result.status)

    def __call__(self, event: Event) -> None:
        if event.kind in ("tick", "rest"):
            if not 0 <= (now := self._hub.now()) - self._looked < _MOVING_SECONDS:
                self._look(now)
        elif event.kind == "node" and event.node:
            self._post_node(event.node, event.text)
        elif event.kind == "say" and event.node:
            self.note("log", {"node": event.node.path, "text": event.text})
        elif event.kind == "image":
            self._post_image(event.text, event.value)
        elif event.kind == "counts":
            self._shown["products"][""] = True
            self._hub.post("products", "", asdict(event.value) | {"serial": event.text})
        elif event.kind == "reject" and event.node:
            self.note("reject", {"serial": event.value, "node": event.node.path, "cause": event.text})
        elif event.kind == "begin":
            with self._lock:
                self._clear("node", "variables")
                self.alarms.clear()
                self.enter("running")
        elif event.kind == "end":
            self._sampled = {}
            self._look(self._hub.now())
            self.end(event.value)

    def _post_cycles(self) -> None:
        self._hub.post("cycles", "", self._cycles.described() | {"job": self._job_cycles.described()})

    def _post_status(self) -> None:
        with self._lock:
            operator, state = self._operator, self._phase
            question, stop = operator.question, self.alarms.safety_stop()
            if state in ("running", "starting"):
                state = "asking" if question else "held" if stop else "paused" if operator.paused else state
                state = "stopping" if operator.aborts else state
            self.alarms.present()
            self._post_job(working=state == "running")
            status = {"state": state, "speed": operator.speed, "closed": self._closed, "run": operator.run}
            status |= {"question": question.text if question else "", "question_id": question.number if question else 0}
            status["paused"] = operator.paused and state in ("paused", "asking", "held")
            if status != self._status:
                self._status = status
                self._hub.post("status", "", status)

    def _post_job(self, working: bool) -> None:
        progress, before, self._clocked = self._progress, self._clocked, time.monotonic()
        progress.work((self._clocked - before) * working)
        fields = self._job | {"done": progress.done, "total": progress.total}
        if (left := progress.seconds_left) is not None:
            fields["seconds_left"] = round(left)
        if self._job and fields != self._job_shown:
            self._job_shown = fields
            self._hub.post("job", "", fields)

    def _alarm_context(self, alarm: Condition) -> Callable[[], dict[str, Any]]:
        fields, spot = {"job": self._job.get("name", ""), "node": alarm.node, "place": alarm.place}, None
        if self.alarms.controller:
            node = node_at(self._controller.run.root, alarm.node) if alarm.node else None
            spot = locate(self._controller, alarm.place, node, alarm.cause)
        if spot:
            fields |= {"place": spot[0], "point": scenery.numbers(spot[1])}
        if not (view := best_view(self._views, spot[1] if spot else None)):
            return lambda: fields
        return scenery.with_image(fields, view[0], view[2])

    def _post_node(self, node: Node, status: str) -> None:
        shown = self._shown["node"]
        self._progress.follow(node)
        if status == "running" and node.path in shown:  # what happened below it was in an earlier round
            pending = list(node.children)
            while pending:
                if shown.pop((each := pending.pop()).path, None):
                    self._hub.post("node", each.path, None)
                    pending += each.children
        shown[node.path] = True
        fields: dict[str, Any] = {"status": status, "doing": "" if node.children else drawing.doing(node)}
        fields |= {"condition": True} if node.is_false else {}
        fields |= {"recovered": [each.path for each in node.recovered]} if node.recovered else {}
        self._hub.post("node", node.path, fields | {"reason": node.failure.reason if node.failure else ""})
        self._post_variables(node)

    def _post_variables(self, node: Node) -> None:
        """Their key is the path of the node that called their tree, or empty for the main tree."""
        old = self._shown["variables"].get(node.scope)
        if old is None or len(old) != len(node.variables) or any(node.variables[k] is not v for k, v in old.items()):
            self._shown["variables"][node.scope] = values = dict(node.variables)
            self._hub.post("variables", node.scope, lambda: {"values": {k: to_json(v) for k, v in values.items()}})

    def _post_image(self, camera: str, frame: Frame) -> None:
        self._look(self._hub.now())  # what was found in the last one
        pose = self._config.cameras[camera].pose_in(self._config, self._controller.devices.scene())
        self._views = [(camera, pose, frame), *(each for each in self._views if each[0] != camera)]
        # Of a node's burst of frames, one is enough.
        if (taken := f"{camera} {int(self._hub.now() * 2)}") != self._imaged:
            self._imaged, self._shown["image"][camera] = taken, True
            self._hub.post("image", camera, partial(scenery.describe_image, camera, frame))

    def _look(self, now: float) -> None:
        devices, world, self._looked = self._controller.devices, self._controller.world, now
        self._progress.count()
        for name, link in devices.arms.items():
            then, moved = self._sampled.get(name, (-_RESTING_SECONDS, True))
            moving = devices.is_moving(name, held=self._operator.paused)
            if moving or moved or now - then >= _RESTING_SECONDS:
                self._sampled[name] = now, moving
                reading = link.arm, link.status.state, devices.hands[name].state.width, moving
                self._hub.post("arm", name, partial(_describe_arm, *reading))
        sweeps = {name: link.sweep for name, link in devices.arms.items() if link.sweep and not link.still}
        self._update(
            "path", sweeps, lambda name, e: partial(scenery.describe_path, self._config.arms[name], e.positions)
        )
        self._update("part", dict(world.beliefs), self._describe_part)
        self._update("vise", {name: world.fixtures.get(name, "") for name in self._config.vises}, self._describe_vise)
        self._update("door", {name: world.doors.get(name, "") for name in self._config.machines}, self._describe_door)
        self._update("detection", world.detections if self._views else {}, self._describe_detection)

    def _update(self, topic: str, present: dict[str, Any], describe: Callable[[str, Any], Any]) -> None:
        shown, self._shown[topic] = self._shown[topic], dict(present)
        for key in shown.keys() - present.keys():
            self._hub.post(topic, key, None)
        for key, value in present.items():
            if shown.get(key) is not value:
                self._hub.post(topic, key, describe(key, value))

    def _clear(self, *topics: str) -> None:
        for topic in topics:
            self._update(topic, {}, lambda *_: None)

    def _describe_part(self, _: str, belief: Belief) -> dict[str, Any]:
        mesh = self._offer(belief.part.mesh.digest[:16], lambda: belief.part.mesh)
        return {"mesh": mesh, "pose": scenery.numbers(belief.part_in_world), "holder": belief.holder or ""}

    def _describe_vise(self, name: str, state: Any) -> dict[str, Any]:
        return scenery.describe_vise(self._config.vises[name], state or None, self._offer_shape)

    def _describe_door(self, name: str, is_open: Any) -> dict[str, Any]:
        return scenery.describe_door(self._config.machines[name], is_open, self._offer_shape)

    def _describe_detection(self, name: str, found: Detection) -> Callable[[], dict[str, Any]]:
        (camera, pose, frame), mesh = self._views[0], self._controller.world.beliefs[name].part.mesh
        around = partial(scenery.outline, mesh, found.part_in_world, pose, frame.intrinsics)
        return lambda: {"camera": camera, "outline": around(), "score": round(float(found.score), 3)}

    def _offer_shape(self, shape: Shape) -> str:
        def build() -> Mesh:
            from cell.geometry.shapes import shape_mesh

            return shape_mesh(shape)

        identity = repr((shape.kind, shape.file, shape.size.tolist(), shape.pose.tolist()))
        return self._offer(hashlib.sha256(identity.encode()).hexdigest()[:16], build)

    def _offer(self, key: str, mesh: Callable[[], Mesh]) -> str:
        if key not in self._meshes:
            self._meshes.add(key)
            self._hub.post("mesh", key, lambda: scenery.describe_mesh(mesh()))
        return key


def _describe_arm(arm: Arm, state: ArmState, width: float, moving: bool) -> dict[str, Any]:
    wrench = [] if state.wrench is None else scenery.numbers(state.wrench, 2)
    places = {"joints": scenery.numbers(state.joints), "tcp": scenery.numbers(arm.tcp_in_world(state.joints)[:3, 3])}
    return places | {"wrench": wrench, "width": round(width, 5), "moving": moving}


def _describe_tree(program: Program) -> dict[str, Any]:
    nodes = [
        {"path": row.path, "name": row.name, "label": row.label, "kind": row.kind, "parent": row.parent - 1}
        | {"ports": [{"name": name, "value": value} for name, value in row.ports]}
        for row in drawing.rows(program.tree)[1:]
    ]
    return {"name": program.tree.name, "nodes": nodes}
