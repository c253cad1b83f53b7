"""The py_trees behaviour behind every node: a coroutine that each tick moves on by one step.

py_trees' own composites start a new branch before they stop the old one, stop nobody after an
exception, and share one blackboard and the wall clock. So the life cycle is defined here.
"""

import logging
from collections.abc import Coroutine, Generator, Iterator
from functools import partial
from typing import Any, Protocol

from py_trees.behaviour import Behaviour
from py_trees.common import Status

from cell.errors import CellError, Fault, TaskFailure
from cell.files.readers import REQUIRED
from cell.files.stored_state import StateStore
from cell.tree.conditions import is_false_condition
from cell.tree.definition import Binding, NodeDef
from cell.tree.expression import evaluate, variables_in
from cell.tree.persistent import Persistent
from cell.tree.types import Literals

RUNNING, SUCCESS, FAILURE, INVALID = Status.RUNNING, Status.SUCCESS, Status.FAILURE, Status.INVALID

log = logging.getLogger("cell")


class NextTick:
    def __await__(self) -> Generator[None, None, None]:
        yield


class Failed(TaskFailure):
    """A failure, and the node where it began."""

    def __init__(self, node: "Node", reason: str) -> None:
        super().__init__(f"{node.where}: {reason}")
        self.node, self.reason = node, reason


class Crashed(Fault):
    """A fault or an exception, and the node that met it."""

    def __init__(self, node: "Node", reason: str) -> None:
        super().__init__(f"{node.where}: {reason}")
        self.node, self.reason = node, reason


class Context(Protocol):
    """What an action is given. Closing it cancels all that the action started."""

    def close(self) -> None: ...


class Host(Protocol):
    """What a tree needs of the runtime."""

    literals: Literals
    store: StateStore
    ticks: int
    holding: int  # above zero, no node that takes time may start

    def now(self) -> float: ...
    def context(self, node: "Node") -> Context: ...
    def resolve(self, value: Any) -> Any: ...
    def changed(self, node: "Node") -> None: ...
    def say(self, node: "Node", text: str) -> None: ...


class Node(Behaviour):
    children: list["Node"]  # type: ignore[assignment]

    def __init__(
        self,
        definition: NodeDef,
        host: Host,
        variables: dict[str, Any],
        path: str,
        scope: str = "",
        persistent: Persistent | None = None,
    ) -> None:
        """`scope` is the path of the call whose `variables` these are, and `persistent` has those that last."""
        super().__init__(definition.spec.name)
        self.scope, self.persistent = scope, persistent
        self.definition, self.host, self.variables, self.path = definition, host, variables, path
        self.failure: Failed | None = None
        self.failed_with: type[TaskFailure] = TaskFailure  # the kind of the last failure that began here
        self.rounds: tuple[int, int] | None = None  # of a loop that knows its length: those done, and all
        self.acted = False  # whether this run of it has taken an arm, set a signal or slept
        self.is_false = False  # whether its failure is only a condition that came out false
        self.recovered: list[Node] = []  # after a success: the nodes below it that failed on the way
        self._setbacks: dict[Node, None] = {}
        self.mock: bool | None = None
        self.inputs: dict[str, Any] = {}
        self.cleanups: list[Node] = []  # to finish, even if this node is halted
        self.active = False
        self._coroutine: Coroutine[Any, Any, Any] | None = None
        self._context: Context | None = None
        self.takes_time = not (definition.spec.instant or definition.children or definition.callee)
        self._fixed = self._build_children()
        for port in definition.spec.ports:
            if port.direction != "out" and port.default is not REQUIRED:
                self._fixed[port.name] = port.default

    @property
    def where(self) -> str:
        return f"{self.path} ({self.definition.file.rpartition('/')[2]}:{self.definition.line})"

    def _build_children(self) -> dict[str, Any]:
        definition = self.definition
        variables, scope = ({}, self.path) if definition.callee else (self.variables, self.scope)
        persistent = Persistent.of(definition.callee, self.host.store) if definition.callee else self.persistent
        built = {}
        for label, child in definition.below():
            built[child] = node = Node(child, self.host, variables, f"{self.path}/{label}", scope, persistent)
            node.parent = self
            self.children.append(node)

        def nodes(branch: Any) -> Any:
            if isinstance(branch, dict):
                return {case: built[each] for case, each in branch.items()}
            return [built[each] for each in branch] if isinstance(branch, list) else built[branch]

        return {name: nodes(branch) for name, branch in definition.branches.items()}

    def tick(self) -> Iterator[Behaviour]:
        self.step()
        yield self

    def update(self) -> Status:
        return self.step()

    def stop(self, new_status: Status) -> None:
        self.halt()

    def step(self) -> Status:
        """One tick. After anything but a failure is raised, this node stays active until halted."""
        try:
            if not self.active:
                if self.takes_time and self.host.holding:
                    return RUNNING
                self.active, self.status, self.failure, self.feedback_message = True, RUNNING, None, ""
                self.acted, self.is_false, self.recovered, self.rounds = False, False, [], None
                self._start()
            assert self._coroutine is not None
            try:
                self._coroutine.send(None)
            except StopIteration as returned:
                self._write_outputs(returned.value or {})
                return self._finish(SUCCESS)
        except TaskFailure as failure:
            self.failure = failure if isinstance(failure, Failed) else Failed(self, str(failure))
            origin = self.failure.node
            if origin is self:
                self.failed_with = type(failure)
            self.is_false = is_false_condition(self, failure) if origin is self else origin.is_false
            if origin is self and not self.is_false:
                self._setbacks[self] = None
            return self._finish(FAILURE)
        except Crashed:
            raise
        except CellError as error:
            raise Crashed(self, str(error)) from error
        except Exception as error:
            log.debug("%s raised", self.path, exc_info=True)
            raise Crashed(self, f"{type(error).__name__}: {error}") from error
        return RUNNING

    async def passes(self) -> bool:
        """Run to the end."""
        while (status := self.step()) is RUNNING:
            await NextTick()
        return status is SUCCESS

    async def play(self) -> None:
        """Run to the end, and raise the failure if there is one."""
        while self.step() is RUNNING:
            await NextTick()
        if self.failure:
            raise self.failure

    def halt(self) -> list["Node"]:
        """Stop this node and all below it. Returns the cleanups still to run, innermost first."""
        if not self.active:
            return []
        cleanups, self.cleanups = self.cleanups, []
        inner = [each for child in self.children if child not in cleanups for each in child.halt()]
        try:
            if self._coroutine is not None:
                self._coroutine.close()
        except Exception as error:  # the other nodes must still be stopped
            log.warning("%s raised while being halted: %r", self.where, error)
        self._finish(INVALID)
        return inner + cleanups

    async def halt_children(self, children: list["Node"]) -> None:
        """Halt them at once, then see their cleanups through."""
        self.cleanups = [each for child in children for each in child.halt()]
        while self.cleanups:
            if not await self.cleanups[0].passes():
                log.warning("a cleanup failed: %s", self.cleanups[0].failure)
            del self.cleanups[0]

    def read(self, binding: Binding) -> Any:
        assert binding.term is not None
        port, term = binding.port, binding.term
        if self.persistent and (names := set(variables_in(term)).intersection(self.persistent.names)):
            self.variables |= self.persistent.load(names)
        if port.default is None and term.operator == "variable" and self.variables.get(term.value, 0) is None:
            return None  # an optional parameter, handed on to an optional port
        value = evaluate(term, self.variables)
        if term.operator != "constant":
            if misfit := self.host.literals.misfit(port.type, value, port.least, port.most):
                raise TaskFailure(f"{port.name}: {misfit}")
            return int(value) if port.type == "integer" else value
        return value

    def write(self, port: str, value: Any) -> None:
        for binding in self.definition.bindings:
            if binding.port.name == port and binding.target:
                if self.persistent:
                    self.persistent.save({binding.target: value})
                self.variables[binding.target] = value

    def _start(self) -> None:
        spec, self._coroutine = self.definition.spec, None
        self.inputs = dict(self._fixed)
        try:
            for binding in self.definition.bindings if spec.ports and self.mock is None else ():
                if binding.term is not None:
                    lazy = binding.port.type == "condition"
                    self.inputs[binding.port.name] = partial(self.read, binding) if lazy else self.read(binding)
            if spec.is_action:  # a part means the instance that is in work now
                self.inputs = {name: self.host.resolve(value) for name, value in self.inputs.items()}
        finally:
            self.host.changed(self)
        if self.mock is not None:
            self._coroutine = _mocked(self.mock)
        elif spec.is_action:
            self._context = self.host.context(self)
            self._coroutine = spec.run(self._context, **self.inputs)
        else:
            self._coroutine = spec.run(self, **self.inputs)

    def _write_outputs(self, outputs: Any) -> None:
        if not isinstance(outputs, dict):
            raise Crashed(self, f"a node returns a dict of its outputs or nothing, not {outputs!r}")
        for port, value in outputs.items():
            self.write(port, value)

    def _finish(self, status: Status) -> Status:
        context, self._context, self._coroutine = self._context, None, None
        self.active, self.status = False, status
        if context is not None:
            context.close()
        if self._setbacks:
            setbacks, self._setbacks = self._setbacks, {}
            if status is SUCCESS:
                self.recovered = list(setbacks)
            elif isinstance(self.parent, Node):
                self.parent._setbacks |= setbacks
        self.host.changed(self)
        return status


async def _mocked(succeeds: bool) -> None:
    if not succeeds:
        raise TaskFailure("mocked to fail")
