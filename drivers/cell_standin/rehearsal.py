"""A copy of a cell file in which every device is the stand-in's."""

import ipaddress
from pathlib import Path
from typing import Any

import yaml

from cell import InputError, files
from cell.files import Value, bad_file, check_writable, write_atomically
from cell.model import CellConfig
from cell_standin import plc

_FILE_KEYS = ("urdf", "model", "kinematics", "calibration", "certificate", "private_key")
_HEADING = "# Written by `cell standin`, which replaces it at each start.\n"


def addresses(config: CellConfig, first: str) -> dict[str, str]:
    """A UR's ports are fixed, so each device takes an address of its own."""
    try:
        start = ipaddress.IPv4Address(first)
        hosts = {name: start + index for index, name in enumerate([*config.arms, *config.plcs])}
        if all(each.is_loopback for each in hosts.values()):
            return {name: str(each) for name, each in hosts.items()}
    except ValueError:
        pass
    raise InputError(f"--address: expected a loopback address such as 127.0.0.2, found '{first}'")


def write_rehearsal(config: CellConfig, hosts: dict[str, str], out: Path) -> None:
    check_writable(out)
    if out.exists() and not out.read_bytes().startswith(_HEADING.encode()):
        raise bad_file(out, "this was not written by `cell standin`, and would be overwritten; choose another --out")
    cell = _plain(files.load_document(Path(config.file), []))
    for name, arm in cell["arms"].items():
        own = config.arms[name]
        arm["driver"] = (own.driver.options if own.driver.use == "ur" else {}) | {"use": "ur", "host": hosts[name]}
        arm["driver"].pop("torque_at_tcp", None)
        arm["gripper"]["driver"] = {"use": "robotiq", "model": "2f-85" if own.gripper.stroke > 0.06 else "hand-e"}
    for camera in cell.get("cameras", {}).values():
        camera["driver"] = {"use": "standin", "host": hosts[next(iter(config.arms))]}
    for name, entry in cell.get("plcs", {}).items():
        entry["driver"] = {"use": "modbus", "host": hosts[name], "port": plc.PORT}
    for name, entry in cell.get("signals", {}).items():  # an OPC UA PLC's have node ids
        if (signal := config.signals[name]).address:
            entry["output" if signal.output else "input"] = signal.number
    cell["services"] = {name: {"use": each.use} for name, each in config.services.items() if each.use}
    cell["tree_path"] = [str(Path(each).resolve()) for each in config.tree_path]
    for key in ("keys", "monitor", "recordings"):  # a rehearsal must not pass for the real cell
        cell.pop(key, None)
    for server in cell.get("line", {}).get("servers", []):
        if isinstance(server, dict):
            server.pop("host", None)  # on loopback, where the real PLC cannot reach it
    for number, job in config.line.jobs.items():
        cell["line"]["jobs"][str(number)] = {"tree": job.tree, "set": job.settings, "parameters": job.parameters}
    cell["records"] = cell.get("records", {}) | {"database": f"{out.stem}-records.sqlite"}
    write_atomically(
        out, (_HEADING + yaml.safe_dump(cell, sort_keys=False, allow_unicode=True, default_flow_style=None)).encode()
    )


def _plain(value: Value, key: str = "") -> Any:
    if isinstance(value.data, dict):
        return {name: _plain(each, name) for name, each in value.data.items()}
    if isinstance(value.data, list):
        return [_plain(each) for each in value.data]
    if key == "trusted" or (key in _FILE_KEYS and files.resolve(value).is_file()):
        return str(files.resolve(value).resolve())
    return value.data
