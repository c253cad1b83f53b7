"""JSON Schema for tree files, from the nodes' own declarations."""

from collections.abc import Mapping
from typing import Any

from cell.files import readers as r
from cell.interfaces.nodes import NodeSpec, Port
from cell.tree.language import ASSIGN
from cell.tree.loader import FIELDS, PARAM
from cell.tree.scenario import ENTRY_PORTS, PARTS_HELP, PORTS
from cell.tree.types import Literals

_NODE = {"$ref": "#/$defs/node"}
_NODES = {"$ref": "#/$defs/nodes"}
_ONE = {"anyOf": [_NODE, _NODES]}
_BRANCHES: dict[str, dict[str, Any]] = {
    "one": _ONE,
    "list": _NODES,
    "cases": {"type": "object", "additionalProperties": _ONE},
}
_EXPRESSION = {"type": "string", "pattern": r"^\$"}


def tree_schema(nodes: Mapping[str, NodeSpec], literals: Literals) -> dict[str, Any]:
    schema = r.record(FIELDS).schema
    schema["properties"]["params"] |= r.named(PARAM).schema
    schema["properties"]["scenario"] |= _scenario(literals)
    schema["properties"]["tree"] |= _NODE
    node = {
        "type": "object",
        "minProperties": 1,
        "maxProperties": 1,
        "properties": {name: _body(spec, literals) | {"description": spec.help} for name, spec in nodes.items()},
        "additionalProperties": {"type": ["object", "null"], "description": "A call of another tree."},
    }
    return schema | {"$defs": {"node": node, "nodes": {"type": "array", "items": _ONE, "minItems": 1}}}


def _scenario(literals: Literals) -> dict[str, Any]:
    def mapping(ports: tuple[Port, ...], **more: Any) -> dict[str, Any]:
        properties = {port.name: _port(port, literals) for port in ports} | more
        required = [port.name for port in ports if port.required]
        return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}

    entry = {"anyOf": [mapping(ENTRY_PORTS), _port(ENTRY_PORTS[0], literals)]}
    return mapping(PORTS, parts={"type": "array", "items": entry, "description": PARTS_HELP})


def _port(port: Port, literals: Literals) -> dict[str, Any]:
    if port.direction != "in":
        return _EXPRESSION | {"description": port.help}
    forms = [_with_expressions(literals.reader(port.type, port.least, port.most).schema), _EXPRESSION]
    return {"anyOf": forms, "description": f"{port.type}. {port.help}"}


def _with_expressions(schema: dict[str, Any]) -> dict[str, Any]:
    """Each item of a list, and each number of a pose, may be one."""
    if "anyOf" in schema:
        return schema | {"anyOf": [_with_expressions(each) for each in schema["anyOf"]]}
    if "items" in schema:
        return schema | {"items": {"anyOf": [_with_expressions(schema["items"]), _EXPRESSION]}}
    if "xyz" in schema.get("properties", {}):
        return schema | {"properties": {key: _with_expressions(each) for key, each in schema["properties"].items()}}
    return schema


def _body(spec: NodeSpec, literals: Literals) -> dict[str, Any]:
    if spec is ASSIGN:
        return {"type": "object", "minProperties": 1}
    slots = {port.name: _port(port, literals) for port in spec.ports}
    slots |= {branch.name: _BRANCHES[branch.kind] | {"description": branch.help} for branch in spec.branches}
    required = [port.name for port in spec.ports if port.required]
    required += [branch.name for branch in spec.branches if branch.required]
    forms = [{"type": "object", "properties": slots, "required": required, "additionalProperties": False}]
    if spec.short:
        forms.append(slots[spec.short])
    return {"anyOf": forms if required else [*forms, {"type": "null"}]}
