"""The hooks of `cell_records`."""

from cell.interfaces import ProductRecords, ServiceSpec, hookimpl


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("sql", ProductRecords, "cell_records.service:SqlRecords")]
