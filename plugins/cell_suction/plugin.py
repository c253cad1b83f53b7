"""The hooks of the suction cup."""

from cell.interfaces import Port, ToolSpec, hookimpl

_OPTIONS = (
    Port("diameter", "length", "Of the lip.", least=1e-3, most=0.3),
    Port("vacuum", "pressure", "Below the atmosphere, in a sealed cup.", least=5e3, most=1e5),
    Port("effective_area", "number", "The share of the lip's circle that pulls.", default=0.75, least=0.1, most=1),
    Port("friction", "number", "Between lip and part.", default=0.5, least=0.05, most=2),
    Port("lip_gap", "length", "The unevenness across which it still seals.", default=1e-3, least=1e-4, most=0.02),
    Port("cup_height", "length", "Of the soft cup.", default=8e-3, least=5e-3, most=0.1),
    Port("length", "length", "From the flange to the lip, where the TCP is.", least=0.01, most=1),
    Port("body_diameter", "length", "Of a cylinder around the stem and its hose.", least=1e-3, most=1),
    Port("mass", "mass", "With its holder.", least=0.01),
)


@hookimpl
def register_tools() -> list[ToolSpec]:
    return [ToolSpec("suction", "cell_suction.tool:suction_cup", _OPTIONS)]
