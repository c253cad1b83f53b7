"""A three-jaw centric gripper: the keys of its tool file."""

from cell.interfaces import Port, ToolSpec, hookimpl

_LENGTHS = {
    "stroke": "The diameter of the circle that the open pads touch.",
    "body_diameter": "Of a cylinder around the body.",
    "body_length": "From the flange to the palm.",
    "finger_length": "From the palm to the tip.",
    "finger_width": "Across the pad.",
    "finger_thickness": "Along the closing direction.",
    "pad_length": "From the tip; the TCP is at its middle.",
}
_OPTIONS = (
    *(Port(name, "length", meaning, least=1e-3, most=1) for name, meaning in _LENGTHS.items()),
    Port("force", "force", "Of each jaw on a part.", least=0.1),
    Port("speed", "speed", "How fast the diameter changes.", least=1e-3),
    Port("mass", "mass", "With the coupling.", least=0.01),
    Port("friction", "number", "Between pad and part.", least=0.05, most=2),
)


@hookimpl
def register_tools() -> list[ToolSpec]:
    return [ToolSpec("three-jaw", "cell_three_jaw.tool:three_jaw", _OPTIONS)]
