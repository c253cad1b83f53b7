"""The tree language, its nodes and ports, and the shipped trees."""

from pathlib import Path

import yaml

import cell
from cell.testing import run_tree
from release.comparison import at_least, at_most, near, shaped


def nodes(work):
    listed = work.json("nodes")["nodes"]
    return {
        "json": shaped(next(node for node in listed if node["name"] == "retry")),
        "nodes": {
            node["name"]: _ports(node["ports"], node["children"])
            | {"children": {each["name"]: each["kind"] for each in node["children"]}}
            for node in listed
        },
        "check": work.json("check", work.written / "every-node.yaml"),
    }


def _ports(ports, children=()):
    """An input may take more types, and an output give fewer."""
    return {
        "required": at_most(each["name"] for each in (*ports, *children) if each["required"]),
        "ports": {
            port["name"]: {
                port["direction"]: (at_most if port["direction"] == "out" else at_least)(port["type"].split(" or "))
            }
            | ({"default": port["default"]} if "default" in port else {})
            for port in ports
        },
    }


def shipped_trees(work):
    found = {}
    for path in sorted(Path(cell.__file__).parents[1].glob("trees/*.yaml")):
        params = [
            {"name": name, "direction": "in"} | each
            for name, each in yaml.safe_load(path.read_text())["params"].items()
        ]
        for each in params:
            each["required"] = each["direction"] != "out" and "default" not in each and not each.get("optional")
        found[path.stem] = _ports(params)
    return found


def language(work):
    with work.imported("cell_probe") as plugin:
        result = run_tree(
            work.user / "trees/language.yaml", {"push": "7 N"}, cell=work.user / "simulated.yaml", plugin=plugin
        )
        assert result["status"] == "success", result["error"]
        return plugin.kept | {"outputs": result["outputs"]}


def pick_and_place(work):
    """The everyday actions still do what they did."""
    tree, config = work.user / "trees/pick-and-place.yaml", work.user / "simulated.yaml"
    result = run_tree(tree, cell=config)
    assert result["status"] == "success", result["error"]
    position = {"seen": result["outputs"]["seen"], "placed": result["parts"]["peg"]}
    return {"positions": near({key: [row[3] for row in pose] for key, pose in position.items()}, 0.003)}


PROBES = [nodes, shipped_trees, language, pick_and_place]
