"""Every variable has one type, and something can have written it before it is read."""

from collections import ChainMap
from dataclasses import replace

from cell.errors import InputError, Problem, unknown
from cell.files.readers import REQUIRED, collecting
from cell.tree.definition import Binding, NodeDef, TreeDef
from cell.tree.expression import type_of, variables_in
from cell.tree.language import ASSIGN
from cell.tree.types import ANY, LIST, NAMES, NUMBERS, Literals, accepts

_CHOICES = ("if", "switch")
_REPEATING = ("repeat", "while", "retry", "for-each", "reactive-sequence", "reactive-fallback")
_FORGIVING = ("fallback", "reactive-fallback", "force-success", "invert")


def check_variables(tree: TreeDef, literals: Literals, problems: list[Problem]) -> None:
    types = _infer_types(tree, literals, problems)
    for node in tree.root.walk():
        for binding in node.bindings:
            with collecting(problems, f"{node.spec.name} {binding.port.name}: "):
                _check_binding(node, binding, types)
        _check_cases(node, types, literals, problems)
    given = {name for name, port in tree.params.items() if port.direction != "out" or port.default is not REQUIRED}
    written = ChainMap(dict.fromkeys(given))
    _Flow(problems, set(types)).visit(tree.root, written, ChainMap(), ChainMap())
    for name in tree.params.keys() - written.keys():
        message = f"the output '{name}' is never written; give ${name} to a node's output, or use `set`"
        problems.append(Problem(str(tree.path), tree.param_lines[name], message))


def _written_type(node: NodeDef, binding: Binding, types: dict[str, str]) -> str:
    """Raises ValueError for a bad expression."""
    if node.spec is ASSIGN:
        return type_of(binding.term, types) if binding.term else ANY
    if node.spec.name == "for-each":
        lists = [type_of(each.term, types) for each in node.bindings if each.term]
        return lists[0].removeprefix(LIST) if lists else ANY
    return binding.port.type


def _infer_types(tree: TreeDef, literals: Literals, problems: list[Problem]) -> dict[str, str]:
    """A variable has its parameter's type, or else that of its first write."""
    types = {name: port.type for name, port in tree.params.items()}
    writes = [(node, each) for node in tree.root.walk() for each in node.bindings if each.target]
    for final in (False, True):  # in a parallel, a write may depend on one further down the file
        for node, binding in writes:
            assert binding.target
            known = types.get(binding.target, ANY)
            if node.spec is ASSIGN and binding.term is None:
                with collecting(problems if final else [], f"set {binding.target}: "):
                    binding.term = literals.term(replace(binding.port, type=known), binding.source)
            try:
                if ANY in known:
                    types[binding.target] = _written_type(node, binding, types)
            except ValueError:
                types[binding.target] = ANY
    return types


def _check_binding(node: NodeDef, binding: Binding, types: dict[str, str]) -> None:
    wanted = {"condition": "bool", "message": "text"}.get(binding.port.type, binding.port.type)
    try:
        if binding.term and not accepts(wanted, found := type_of(binding.term, types)):
            raise binding.source.error(f"wrong type: expected {wanted}, but {binding.source.written()} is {found}")
        written = _written_type(node, binding, types) if binding.target else ANY
    except ValueError as error:
        if binding.term is None:
            return  # another port's expression, reported there
        raise binding.source.error(str(error)) from None
    if binding.target and not accepts(types[binding.target], written):
        holds = f"${binding.target} holds {types[binding.target]}"
        raise binding.source.error(f"wrong type: {holds}, and this writes {written}; use another variable")


def _check_cases(node: NodeDef, types: dict[str, str], literals: Literals, problems: list[Problem]) -> None:
    """Give the cases of a switch the type of its value."""
    if "cases" not in node.branches or not node.bindings or not (term := node.bindings[0].term):
        return
    source = node.bindings[0].source
    try:
        kind = type_of(term, types)
    except ValueError:
        return
    cases = {}
    with collecting(problems, "switch: "):
        if kind not in (*NUMBERS, *NAMES, "text", "bool", ANY):
            raise source.error(f"cases are numbers, text or bools, but the value is {kind}; use a field")
        for case, child in node.branches["cases"].items():
            value = literals.reader(kind).read(replace(source, data=case, line=child.line, quoted=False))
            if value in cases:
                raise InputError(child.problem(f"the case '{case}' is given twice"))
            cases[value] = child
        node.branches["cases"] = cases


class _Flow:
    """Walks a tree in the order that it runs."""

    def __init__(self, problems: list[Problem], variables: set[str]) -> None:
        self._problems, self._variables = problems, variables

    def visit(self, node: NodeDef, written: ChainMap, possible: ChainMap, next_round: ChainMap) -> None:
        """`written` grows with each write. `possible` may have been written beside this node, and
        `next_round` later in a loop around it, which only helps a read that the first round can skip.
        """
        name = node.spec.name
        for binding in node.bindings:
            for variable in variables_in(binding.term) if binding.term else ():
                if variable not in written and variable not in possible:
                    self._report(binding, variable)
            if binding.target and node.spec is ASSIGN:
                written[binding.target] = None
        written.update({binding.target: None for binding in node.bindings if binding.target})
        if name in _REPEATING:
            next_round = next_round.new_child(_writes(node))
        if name in _CHOICES or name in _FORGIVING:
            possible = ChainMap(*possible.maps, *next_round.maps)
            next_round = ChainMap()
        if name not in (*_CHOICES, "parallel"):
            for child in node.children:
                self.visit(child, written, possible, next_round)
            return
        writes = [_writes(child) for child in node.children]
        writers: dict[str, int] = {}
        for variable in (variable for each in writes for variable in each):
            writers[variable] = writers.get(variable, 0) + 1
        for child, own in zip(node.children, writes, strict=True):
            alone = {variable: writers.pop(variable) for variable in own if writers[variable] == 1}
            beside = possible.new_child(writers) if name == "parallel" else possible
            self.visit(child, written.new_child(), beside, next_round)
            writers |= alone
        written.update(writers)

    def _report(self, binding: Binding, variable: str) -> None:
        if variable in self._variables:
            hint = "move the node that writes it up, or give it a first value with `set`"
        else:
            hint = "declare it under params, or write it first"
            if len(self._problems) < 100 and "did you" in (guess := unknown("", variable, self._variables)):
                hint = guess.partition("; ")[2]
        self._problems.append(binding.source.problem(f"${variable} is read before anything writes it; {hint}"))


def _writes(node: NodeDef) -> dict[str, None]:
    return {each.target: None for inner in node.walk() for each in inner.bindings if each.target}
