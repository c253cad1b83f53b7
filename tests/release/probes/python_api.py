"""The public Python names, and programs written with them."""

import importlib
import inspect
import runpy

from cell.testing import run_tree
from release.comparison import at_least, at_most, in_front, near

_MODULES = ("cell", "cell.model", "cell.interfaces", "cell.testing")


def python_names(work):
    modules = map(importlib.import_module, _MODULES)
    return {module.__name__: {name: _described(getattr(module, name)) for name in module.__all__} for module in modules}


def _described(value):
    if inspect.isfunction(value):
        return _signature(value)
    if not inspect.isclass(value) or not value.__module__.startswith("cell"):
        return {}
    own = [each for each in value.__mro__ if each.__module__.startswith("cell")]
    names = sorted({name for each in own for name in vars(each) if not name.startswith("_")})
    methods = {name: _signature(each) for name in names if inspect.isfunction(each := getattr(value, name))}
    found = {
        "members": at_least(names),
        "methods": methods,
        "constants": {name: each for name in names if _is_plain(each := getattr(value, name))},
        "abstract": at_most(getattr(value, "__abstractmethods__", ())),
    }
    if hasattr(value, "__struct_fields__") or hasattr(value, "__dataclass_fields__"):
        found["constructor"] = _signature(value)
    return found


def _signature(function):
    every = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "async": inspect.iscoroutinefunction(function),
        "positional": in_front(each.name for each in named if each.kind != each.KEYWORD_ONLY),
        "keywords": at_least(each.name for each in named if each.kind != each.POSITIONAL_ONLY),
        "variadic": at_least(each.kind.name for each in every if each not in named),
        "required": at_most(each.name for each in named if each.default is each.empty),
        "defaults": {each.name: each.default for each in named if _is_plain(each.default)},
    }


def _is_plain(value):
    return value is None or isinstance(value, str | int | float)


def cell_object(work):
    with work.imported("cell_probe") as plugin:
        result = run_tree(work.user / "trees/tour.yaml", cell=work.user / "simulated.yaml", plugin=plugin)
        assert result["status"] == "success", result["error"]
        return {"seen": plugin.kept["tour"], "measured": near(plugin.kept["near"], 0.005)}


def own_services(work):
    chosen = work.cell_file("simulated.yaml", services={"planner": {"use": "direct"}, "detector": {"use": "fixed"}})
    with work.imported("cell_probe") as plugin:
        result = run_tree(work.user / "trees/services.yaml", cell=chosen, plugin=plugin)
        assert result["status"] == "success", result["error"]
        return plugin.kept | {"outputs": result["outputs"]}


def template_packages(work):
    """What `cell new` made still passes the tests that came with it, and registers by its entry points."""
    passed = []
    for path in sorted(work.written.glob("*/tests/test_*.py")):
        with work.imported(f"cell_{path.parents[1].name}"):
            for name, test in runpy.run_path(str(path)).items():
                if name.startswith("test_"):
                    test()
                    passed.append(name)
    offers = ("drivers", "robots", "services")
    plugins = work.json("plugins", plugins=True)["plugins"]
    return {
        "passed": passed,
        "offered": {kind: at_least({name for each in plugins for name in each[kind]}) for kind in offers},
        "own nodes": next(each["nodes"] for each in plugins if each["name"] == "lift"),
        "broken": [each["error"] for each in plugins if each["error"]],
        "listed": next(each for each in plugins if each["name"] == "acme"),
        "checked": work.json("check", work.written / "acme/cell.yaml", plugins=True),
    }


PROBES = [python_names, cell_object, own_services, template_packages]
