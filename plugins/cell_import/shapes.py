"""Which parts are copies of one shape, and which only look alike."""

from cell import counted
from cell.geometry import congruence, shape_difference
from cell_import.sources import CadPart

_LOOK_ALIKE = 0.8e-3  # a camera may not see less


def find_copies(parts: list[CadPart], share_meshes: bool) -> list[str]:
    """Sets each part's `original`, and with `share_meshes` gives it that one's mesh. Returns warnings."""
    originals, warnings = list[CadPart](), []
    for part in counted("comparing the parts' shapes", parts):
        part.original = part.name
        if part.defect:
            continue
        for original in originals:
            if (motion := congruence(original.mesh, part.mesh)) is not None:
                part.original = original.name
                if share_meshes:
                    part.mesh, part.pose = original.mesh, part.pose @ motion
                break
        else:
            for other in originals:
                if (off := shape_difference(other.mesh, part.mesh)[0]) < _LOOK_ALIKE:
                    alike = f"'{part.name}' and '{other.name}' differ by only {off * 1000:.2f} mm"
                    warnings.append(f"{alike}, so a camera may take one for the other")
                    break
            originals.append(part)
    return warnings
