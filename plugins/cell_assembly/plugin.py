"""The hooks of `cell_assembly`."""

from cell.interfaces import NodeSpec, ServiceSpec, Settings, hookimpl
from cell_assembly import (
    air_nodes,
    delivery,
    fetch_node,
    insert_node,
    nodes,
    product_inspection,
    product_nodes,
    recovery,
    stage_nodes,
)
from cell_assembly.interface import AssemblyPlanner
from cell_assembly.settings import InsertionSettings


@hookimpl
def register_nodes() -> list[NodeSpec]:
    return [
        nodes.slides_in,
        nodes.fits_table,
        nodes.turn_base,
        stage_nodes.stages_left,
        stage_nodes.bodies_of,
        stage_nodes.close_stage,
        nodes.make_room,
        nodes.pick_for,
        insert_node.insert,
        air_nodes.hold_up,
        air_nodes.lower,
        product_inspection.shifted_parts,
        product_inspection.check_seats,
        product_nodes.put_aside,
        delivery.has_room,
        delivery.deliver,
        fetch_node.fetch_base,
        recovery.free_hands,
        recovery.is_located,
        recovery.is_refined,
        recovery.is_certain,
        recovery.forget,
        recovery.is_assembled,
    ]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("seating", AssemblyPlanner, "cell_assembly.service:InsertionPlanner")]


@hookimpl
def register_settings() -> list[type[Settings]]:
    return [InsertionSettings]
