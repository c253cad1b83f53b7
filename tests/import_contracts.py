"""Contracts for import-linter, which `pyproject.toml` names."""

import ast
import importlib
import importlib.util
from pathlib import Path

import networkx
from importlinter import Contract, ContractCheck, fields, output


class _Listing(Contract):
    def render_broken_contract(self, check):
        for line in check.metadata["found"]:
            output.print_error(line)


class PublicNames(_Listing):
    """A plugin uses only `__all__` of the public modules and of other plugins, and those plugins' `interface`."""

    public_modules = fields.ListField(subfield=fields.StringField())

    def check(self, graph, verbose):
        plugins = [each for each in self.session_options["root_packages"] if each != "cell"]
        allowed = {*self.public_modules, *plugins}
        found = [
            f"{path}:{line}: {why}"
            for plugin in plugins
            for path in Path(importlib.util.find_spec(plugin).origin).parent.rglob("*.py")
            for line, why in private_uses(path.read_text(), plugin, allowed)
        ]
        return ContractCheck(kept=not found, metadata={"found": found})


def private_uses(source, plugin, allowed):
    tree, bound, uses = ast.parse(source), {}, []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            uses += [(node.lineno, each.name, None) for each in node.names]
            bound |= {each.asname or each.name: each.name for each in node.names if each.name != "cell"}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            for each in node.names:
                if (whole := f"{node.module}.{each.name}") in allowed or whole.endswith(".interface"):
                    bound[each.asname or each.name] = whole
                else:
                    uses.append((node.lineno, node.module, each.name))
    uses += [
        (node.lineno, bound[node.value.id], node.attr)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in bound
    ]
    for line, module, name in uses:
        package, _, rest = module.partition(".")
        if package == plugin or package not in allowed or (package != "cell" and rest == "interface"):
            continue
        if module not in allowed:
            yield line, f"{module} is not public"
        elif name and name not in getattr(importlib.import_module(module), "__all__", ()):
            yield line, f"{module} does not offer '{name}'"


class NoCycles(_Listing):
    """Between modules, and counting imports that only annotations need."""

    def check(self, graph, verbose):
        import grimp

        whole = grimp.build_graph(*self.session_options["root_packages"], cache_dir=None)
        edges = ((each, other) for each in whole.modules for other in whole.find_modules_directly_imported_by(each))
        groups = networkx.strongly_connected_components(networkx.DiGraph(edges))
        found = [" and ".join(sorted(group)) + " import each other" for group in groups if len(group) > 1]
        return ContractCheck(kept=not found, metadata={"found": found})
