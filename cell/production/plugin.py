"""The nodes of production, registered like any plugin's."""

from cell.interfaces import NodeSpec, hookimpl
from cell.production import products


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [products.lot, products.product, products.stage, products.measure]
