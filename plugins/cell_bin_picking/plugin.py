"""The hooks of `cell_bin_picking`."""

from cell.interfaces import NodeSpec, ServiceSpec, hookimpl
from cell_bin_picking import nodes
from cell_bin_picking.interface import BinPicker


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [nodes.pick_from_bin, nodes.is_stocked]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("pile", BinPicker, "cell_bin_picking.service:PilePicker")]
