"""The hooks of the parallel gripper."""

from cell.interfaces import Port, ToolSpec, hookimpl

_OPTIONS = (
    Port("stroke", "length", "The widest opening.", least=1e-5, most=100),
    Port("counts", "integer", "Steps in which the width is reported.", least=2),
    Port("force", "force", "The force of each finger on a part.", least=0.1),
    Port("speed", "speed", "How fast the width changes.", least=1e-3),
    Port("mass", "mass", "With the coupling.", least=0.01),
    Port("friction", "number", "Between pad and part.", least=0.05, most=2),
    *(
        Port(name, "length", f"{meaning} Needed unless a mesh gives it.", default=None, least=1e-5, most=100)
        for name, meaning in {
            "body_diameter": "Of a cylinder around the body.",
            "body_length": "From the flange to the palm.",
            "finger_length": "From the palm to the tip.",
            "finger_width": "Across the pad.",
            "finger_thickness": "Along the closing direction.",
            "pad_length": "From the tip; the TCP is at its middle.",
        }.items()
    ),
    Port("finger_mesh", "mesh", "One finger, with z toward its tip and its pad facing -x.", default=None),
    Port("body_mesh", "mesh", "The body, in the flange's frame, with the fingers closing along x.", default=None),
)


@hookimpl
def register_tools() -> list[ToolSpec]:
    return [ToolSpec("parallel", "cell_parallel.factory:parallel_gripper", _OPTIONS)]
