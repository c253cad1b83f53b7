"""`cell nodes`, `plugins`, `schema` and `show`: what there is, and what a tree looks like."""

import json
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cell.cli.inputs import cell_path, load_both
from cell.cli.output import print_json
from cell.errors import InputError, unknown
from cell.files import assembly, cell, readers, tools
from cell.files.readers import REQUIRED
from cell.files.settings import declare, with_settings
from cell.files.storage import check_writable, write_atomically
from cell.interfaces.nodes import NodeSpec, Port
from cell.registry import Registry
from cell.tree import drawing
from cell.tree.schema import tree_schema
from cell.tree.types import Literals, names_in, to_json, to_text


def list_nodes(name: str | None, as_json: bool) -> None:
    registry = Registry()
    if name and name not in registry.nodes:
        raise InputError(unknown("node", name, registry.nodes))
    listed = [
        (plugin.name, registry.nodes[each])
        for plugin in registry.plugins
        for each in plugin.nodes
        if name in (None, each)
    ]
    if as_json:
        print_json({"nodes": [_node_json(plugin, spec) for plugin, spec in listed]})
        return
    for plugin, spec in listed:
        print(f"{spec.name}  [{plugin}]")
        print(textwrap.fill(spec.help, 100, initial_indent="    ", subsequent_indent="    "))
        for port in spec.ports:
            print(f"      {port.name:<10} {port_text(port):<30} {port.help}")
        for branch in spec.branches:
            kind = {"one": "node", "list": "list of nodes", "cases": "nodes by case"}[branch.kind]
            print(f"      {branch.name:<10} {kind + ('' if branch.required else ', optional'):<30} {branch.help}")
        print()


def port_text(port: Port) -> str:
    if port.direction != "in":
        return f"{port.type}, {port.direction}"
    if port.required:
        return port.type
    return f"{port.type}, optional" if port.default is None else f"{port.type} = {to_text(port.default)}"


def _node_json(plugin: str, spec: NodeSpec) -> dict[str, Any]:
    ports = [
        {
            "name": port.name,
            "type": port.type,
            "direction": port.direction,
            "required": port.required,
            "help": port.help,
        }
        | ({} if port.default is REQUIRED else {"default": to_json(port.default)})
        for port in spec.ports
    ]
    children = [asdict(branch) for branch in spec.branches]
    return {"name": spec.name, "plugin": plugin, "help": spec.help, "ports": ports, "children": children}


def list_plugins(as_json: bool) -> None:
    plugins = Registry().plugins
    if as_json:
        print_json({"plugins": [asdict(plugin) for plugin in plugins]})
        return
    for plugin in plugins:
        print(f"{plugin.name}  ({plugin.package} {plugin.version})")
        offers = {
            "nodes": plugin.nodes,
            "drivers": plugin.drivers,
            "tools": plugin.tools,
            "robots": plugin.robots,
            "services": plugin.services,
            "settings": plugin.settings,
        }
        for kind, names in (offers | {"broken": [plugin.error] if plugin.error else []}).items():
            if names:
                print(
                    textwrap.fill(
                        ", ".join(names),
                        100,
                        initial_indent=f"    {kind + ':':<10}",
                        subsequent_indent=" " * 14,
                    )
                )


def write_schema(kind: str, out: Path | None, config: str | None) -> None:
    """With a cell file, a tree's schema also knows the names of its arms and places."""
    registry = Registry()
    if kind == "tree":
        schema = tree_schema(
            registry.nodes, Literals(names_in(registry.load_cell(cell_path(config))) if config else {})
        )
    elif kind == "gripper":
        kinds = {name: readers.record(tools.tool_fields(each)).schema for name, each in registry.tools.items()}
        schema = kinds.pop(tools.USUAL_KIND)
        for name, each in kinds.items():
            schema = {
                "if": {"properties": {"kind": {"const": name}}, "required": ["kind"]},
                "then": each,
                "else": schema,
            }
    else:
        schema = readers.record({"cell": cell.FIELDS, "assembly": assembly.FIELDS}[kind]).schema
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"Cellwright {kind} file",
    } | with_settings(schema, declare(registry.settings.values()))
    if out:
        check_writable(out)
        write_atomically(out, json.dumps(schema, indent=2).encode() + b"\n")
    else:
        print_json(schema)


def show_tree(tree: str, config: str | None, form: str) -> None:
    _, program = load_both(Registry(), tree, config, any_driver=True)
    draw = {
        "text": drawing.as_text,
        "paths": drawing.as_paths,
        "svg": drawing.as_svg,
        "mermaid": drawing.as_mermaid,
    }
    print(draw[form](program.tree))
