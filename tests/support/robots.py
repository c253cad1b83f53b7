"""Robot descriptions for tests, as edits of one plain six-joint arm."""

from support import ROOT

CASES = ROOT / "tests" / "cases"
PLAIN = CASES / "urdf-effort-zero"
LIMIT = '<limit lower="-2.9" upper="2.9" effort="0" velocity="3"/>'
UPPER_SHAPE = '<cylinder length="0.24" radius="0.04"/>'


def write_arm(folder, *edits, more="", name="arm.urdf"):
    """Each edit replaces the first of its old text; `more` goes inside <robot>."""
    text = (PLAIN / "arm.urdf").read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.replace("</robot>", f"{more}</robot>"))
    return path


def write_arm_cell(folder, *lines, edit=("", "")):
    """Around the folder's arm.urdf, with more `lines` for the arm."""
    text = (PLAIN / "cell.yaml").read_text().replace(*edit)
    path = folder / "cell.yaml"
    path.write_text(text.replace("    driver: sim\n", "".join(f"    {line}\n" for line in ("driver: sim", *lines))))
    return path


def joint(name, parent, child, kind="revolute", xyz="0 0 0", axis="0 0 1", inner=LIMIT, shape=""):
    """With its child link."""
    body = f"<collision><geometry>{shape}</geometry></collision>" if shape else ""
    return (
        f'<link name="{child}">{body}</link><joint name="{name}" type="{kind}"><parent link="{parent}"/>'
        f'<child link="{child}"/><origin xyz="{xyz}"/><axis xyz="{axis}"/>{inner}</joint>\n'
    )
