"""The nodes of production, registered like any plugin's."""

from cell.interfaces import NodeSpec, hookimpl
from cell.production import products, resuming


@hookimpl
def register_nodes() -> list[NodeSpec]:
    recording = [products.lot, products.product, products.stage, products.measure]
    recovering = [resuming.resumable, resuming.back_out, resuming.split_product, resuming.is_held, resuming.is_holding]
    return recording + recovering
