"""Writes the pages beside this file from the code: python docs/reference/generate.py"""

import importlib
import textwrap
from enum import Enum
from pathlib import Path

import typer
import yaml

from cell.cli.app import app
from cell.cli.describe import port_text
from cell.files import assembly, calibration, camera, cell, grasps, markers, objects, readers, tools
from cell.files.settings import applies, range_text, value_text
from cell.files.storage import shipped, write_atomically
from cell.model.settings import LEVELS
from cell.monitoring.topics import SCHEMAS
from cell.registry import Registry

NOTE = "Generated from the code by `python docs/reference/generate.py`."
FILES = {
    "Assembly": assembly.FIELDS,
    "Cell": cell.FIELDS,
    "Gripper": tools.tool_fields(Registry().tools["parallel"]),
    "Suction cup": tools.tool_fields(Registry().tools["suction"]),
    "Calibration": calibration.FIELDS,
    "Camera": camera.CAMERA_FIELDS,
    "Object": objects.FIELDS,
    "Grasps": grasps.FIELDS,
    "Markers": markers.MARKER_FILE_FIELDS,
}


def table(heads, rows):
    lines = ["| " + " | ".join(str(each).replace("|", "\\|") for each in row) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]]) if rows else ""


def paragraph(text):
    return " ".join((text or "").split())


def nodes():
    registry = Registry()
    yield f"# Nodes and trees\n\n{NOTE} [Trees](../trees.md) explains the language. Bare numbers are SI."
    for plugin in (each for each in registry.plugins if each.package == "cellwright" and each.nodes):
        yield f"## Plugin {plugin.name}"
        for spec in map(registry.nodes.get, plugin.nodes):
            rows = [(f"`{port.name}`", port_text(port), port.help) for port in spec.ports]
            rows += [(f"`{each.name}`", "node" if each.kind == "one" else "nodes", each.help) for each in spec.branches]
            yield f"### {spec.name}\n\n{paragraph(spec.help)}" + " It needs a wrench sensor." * spec.feels
            yield table(("Port", "Type", "Meaning"), rows)
    yield "## Shipped trees"
    for name, path in sorted(shipped("trees").items()):
        written = yaml.safe_load(path.read_text())
        rows = [
            (f"`{key}`", each["type"], parameter_default(each), each.get("description", ""))
            for key, each in written.get("params", {}).items()
        ]
        yield f"### {name}\n\n{written['description']}"
        yield table(("Parameter", "Type", "Default", "Meaning"), rows)


def parameter_default(written):
    if "default" in written:
        return f"`{yaml.safe_dump([written['default']], default_flow_style=True, width=999).strip()[1:-1]}`"
    return "optional" if written.get("optional") else written.get("direction", "required")


def commands():
    yield f"# Commands\n\n{NOTE} [Operating](../operating.md) has the exit codes and the JSON."
    yield from command_pages("cell", typer.main.get_command(app))


def command_pages(name, command):
    rows = [
        (f"`{usage(each)}`", paragraph(getattr(each, "help", "")), option_default(each))
        for each in command.params
        if not getattr(each, "hidden", False)
    ]
    yield f"## {name}\n\n{paragraph(command.help)}"
    yield table(("Argument", "Meaning", "Default"), rows)
    for word in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from command_pages(f"{name} {word}", command.get_command(None, word))


def usage(parameter):
    choices = "|".join(type(parameter.default)) if isinstance(parameter.default, Enum) else ""
    value = parameter.metavar or choices or parameter.name.upper()
    if not parameter.opts[0].startswith("-"):
        return value
    return " / ".join([*parameter.opts, *parameter.secondary_opts]) + ("" if parameter.is_flag else f" {value}")


def option_default(parameter):
    return "required" if parameter.required else parameter.default or ""


def files():
    yield f"# Keys of the files\n\n{NOTE} [Files](../files.md) has units, defaults and examples."
    yield "`NAME` is a name of your choice, and `[]` each item of a list. A pose has `xyz`, and `rpy` or `quat_xyzw`."
    for kind, fields in FILES.items():
        yield f"## {kind}"
        yield table(("Key", "Required", "Meaning"), list(keys(readers.record(fields).schema)))


def keys(schema, path=""):
    for option in schema.get("anyOf", ()):
        yield from keys(option, path)
    if isinstance(named := schema.get("additionalProperties"), dict):
        yield from keys(named, f"{path}.NAME")
    if "items" in schema:
        yield from keys(schema["items"], f"{path}[]")
    for key, inner in schema.get("properties", {}).items() if "quat_xyzw" not in schema.get("properties", {}) else ():
        below, choices = f"{path}.{key}".lstrip("."), ", ".join(f"`{each}`" for each in inner.get("enum", ()))
        meaning = inner.get("description", "") + f" One of {choices}." * bool(choices)
        yield f"`{below}`", "yes" * (key in schema.get("required", ())), meaning.strip()
        yield from keys(inner, below)


def settings():
    registry = Registry()
    yield f"# Settings\n\n{NOTE} [Settings](../settings.md) says how to give and declare them."
    for plugin in (each for each in registry.plugins if each.package == "cellwright"):
        for group in map(registry.settings.get, plugin.settings):
            rows = [setting_row(name, each) for name, each in group.declared.items()]
            yield f"## {group.group}\n\n{paragraph(group.__doc__)}"
            yield table(("Setting", "Default", "Range", "For", "Meaning"), rows)
    yield "## A part's physical properties\n\nThese stand beside `mesh`, and the simulated part has them too."
    rows = [(f"`{key}`", assembly.PART_FIELDS[key].help) for key in ("mass", "density", "friction")]
    yield table(("Key", "Meaning"), rows)


def setting_row(name, declared):
    levels = ", ".join(level for level in LEVELS if applies(declared, level))
    return f"`{name}`", value_text(declared, declared.default), range_text(declared), levels, declared.help


def messages():
    common = SCHEMAS["heartbeat"]["properties"]
    yield f"# Fields of the monitor's messages\n\n{NOTE} [The protocol](../protocol.md) says what they mean."
    yield f"Every message has {fields_of(common)}."
    own = {topic: {k: v for k, v in each["properties"].items() if k not in common} for topic, each in SCHEMAS.items()}
    yield table(("Topic", "Further fields"), [(f"`{topic}`", fields_of(fields)) for topic, fields in own.items()])


def fields_of(properties):
    return ", ".join(f"`{name}`: {type_of(each)}" for name, each in properties.items())


def type_of(schema):
    if "items" in schema:
        return f"[{type_of(schema['items'])}]"
    return f"{{{fields_of(schema['properties'])}}}" if "properties" in schema else schema["type"]


def python():
    yield f"# Public Python names\n\n{NOTE} [Plugins](../plugins.md#what-is-public) says what each module is for."
    for module in ("", ".model", ".interfaces", ".skills", ".geometry", ".files", ".cli", ".monitoring", ".testing"):
        names = ", ".join(f"`{name}`" for name in sorted(importlib.import_module(f"cell{module}").__all__))
        yield f"## cell{module}\n\n{textwrap.fill(names, 120)}"


def pages():
    return {
        Path(__file__).with_name(f"{page.__name__}.md"): "\n\n".join(filter(None, page())) + "\n"
        for page in (nodes, commands, files, settings, messages, python)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        write_atomically(path, text.encode())
