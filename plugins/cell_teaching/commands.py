"""`cell teach`. Each command imports its work only when it runs."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from cell import InputError
from cell.cli import Config, Json, MeshUnit, Seed, Speed, leave, print_json, print_lines, reporting

teach = Typer(help="Show the cell an assembly, a grasp, a place or a tool's colours.", no_args_is_help=True)
Force = Annotated[bool, Option("--force", help="Replace what is already there.")]
Arm = Annotated[str | None, Option("--arm", metavar="ARM", help="By default the first in the cell file.")]


@teach.command()
def assembly(
    markers: Annotated[Path, Option(metavar="FILE", help="Which marker is where on each part.")],
    out: Annotated[Path, Option(metavar="FILE", help="The assembly file to write. Its picture goes beside it.")],
    camera: Annotated[str, Option(metavar="FILE", help="Intrinsics; or with --config, a camera's name.")],
    video: Annotated[Path | None, Option(metavar="FILE", help="A recording of the demonstration.")] = None,
    images: Annotated[Path | None, Option(metavar="DIR", help="Its frames, in order of name.")] = None,
    device: Annotated[str, Option(metavar="N", help="The webcam, if there is no recording.")] = "0",
    config: Annotated[str | None, Option(metavar="CELL", help="Watch with a camera of this cell instead.")] = None,
    seconds: Annotated[float, Option(min=1, max=90, help="How long a live camera records.")] = 20,
    snap: Annotated[bool, Option(help="Move each pose to where the meshes fit.")] = True,
    unit: MeshUnit = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Learn an assembly from a person who puts its marked parts together."""
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    with reporting(as_json):
        from cell.files import load_markers, read_lens, write_atomically

        if sum(map(bool, (video, images, config))) > 1:
            raise InputError("give only one of --video, --images and --config")
        picture = _check_outputs(out, ".png", force)
        marked = load_markers(markers, unit)
        from cell_teaching.assembly import demonstration, footage, report

        if video or images:
            lens = read_lens(Path(camera), footage.frame_size(video, images))
            frames = footage.from_video(video, lens[0]) if video else footage.from_folder(images or Path(), lens[0])
        else:
            from cell_teaching.session import cell_camera, webcam

            driver, lens = (
                cell_camera(config, camera) if config else (webcam(device, own := read_lens(Path(camera))), own)
            )
            frames = footage.from_camera(driver, seconds)
        learned = demonstration.learn(marked, frames, lens, snap)
        write_atomically(out, report.assembly_text(learned, out).encode())
        report.draw(learned, picture)
        found = {"picture": str(picture), "frames": learned.frames, "steps": list(map(report.as_json, learned.lessons))}
        _done(as_json, out, found, [*map(report.in_words, learned.lessons), f"wrote {out} and {picture}"])


@teach.command()
def markers(
    meshes: Annotated[list[str], Argument(metavar="MESH...", help="The base first; or one rough assembly file.")],
    out: Annotated[Path, Option(metavar="FILE", help="The sheet goes beside it, as a PDF.")] = Path("markers.yaml"),
    dictionary: Annotated[str, Option(metavar="NAME", help="OpenCV's dictionary of markers.")] = "DICT_4X4_50",
    unit: MeshUnit = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Propose spots for markers, and write a marker file and a sheet to print."""
    with reporting(as_json):
        from cell.files import MARKER_FILE_FIELDS, Value, write_atomically

        MARKER_FILE_FIELDS["dictionary"].reader.read(Value(dictionary, "--dictionary"))
        page = _check_outputs(out, ".pdf", force)
        from cell_teaching.arguments import parts_to_mark
        from cell_teaching.assembly import sheet

        found = sheet.propose(*parts_to_mark(meshes, unit), dictionary)
        write_atomically(page, sheet.sheet_pdf(found))
        write_atomically(out, sheet.markers_text(found, out).encode())
        sizes = {each.part.name: [marker.size for marker in each.markers] for each in found.parts}
        lines = [
            f"'{name}': markers of {', '.join(f'{1000 * size:g}' for size in own)} mm" for name, own in sizes.items()
        ]
        _done(as_json, out, {"sheet": str(page), "sizes": sizes}, [*lines, f"wrote {out} and {page}; print it at 100%"])


@teach.command()
def grasp(
    part: Annotated[str, Argument(metavar="PART", help="A CAD file or an object file. It lies in the camera's view.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="What to call the grasp.")],
    purpose: Annotated[str, Option(metavar="TEXT", help="What it is for, such as use or hand-over.")] = "use",
    out: Annotated[Path | None, Option(metavar="FILE", help="By default the grasp file beside the part.")] = None,
    arm: Arm = None,
    config: Config = None,
    unit: MeshUnit = None,
    speed: Speed = "35%",
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Bring a gripper to a part, by typed steps or by hand, and store that grasp."""
    with reporting(as_json):
        from cell.files import millimetres, pose_text, put_entry, quoted
        from cell_teaching.arguments import check_names, part_to_teach

        check_names({"--name": name, "--purpose": purpose})
        loaded, path, hint = part_to_teach(part, unit, out)
        put_entry(path, "grasps", name, "{}", force, rehearse=True)
        from cell_teaching.session import guide

        found = guide(config, arm, loaded, True, seed, speed)[0].grasp
        assert found
        entry = (
            f"{{purpose: {quoted(purpose)}, width: {millimetres(found.width)}, pose: {pose_text(found.tcp_in_part)}}}"
        )
        put_entry(path, "grasps", name, entry, force)
        numbers = {"name": name, "tcp_in_part": found.tcp_in_part.tolist(), "width": found.width}
        _done(as_json, path, numbers, [f"stored '{name}' in {path}{hint}"])


@teach.command()
def place(
    name: Annotated[str, Argument(metavar="NAME", help="What trees will call it.")],
    config: Annotated[Path, Option(metavar="CELL", help="The cell file, which gets the place.")],
    arm: Arm = None,
    jog: Annotated[bool, Option("--jog", help="First move the arm, by typed steps or by hand.")] = False,
    joints: Annotated[bool, Option("--joints", help="Store the arm's joints, and not the TCP's pose.")] = False,
    speed: Speed = "35%",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Store where an arm is now as a named place."""
    with reporting(as_json):
        from cell.cli import read_cell
        from cell.files import pose_text, put_entry, quoted, vector_text
        from cell_teaching.arguments import check_names

        check_names({"NAME": name})
        if not config.is_file():
            raise InputError(f"--config: no such file: {config}; a shipped cell must be copied before it can change")
        known = read_cell(str(config)).places.get(name)
        if name == "home" or (known and known.kind in ("area", "bin")):
            taken = f"an area or a bin of {config}" if known else "the home of each arm"
            raise InputError(f"'{name}' is {taken}; choose another name")
        put_entry(config, "places", name, "{}", force, rehearse=True)
        from cell_teaching.session import guide

        guided, model = guide(str(config), arm, None, jog, 0, speed)
        assert guided.joints is not None
        pose = model.tcp_in_world(guided.joints)
        entry = (
            f"joints: {{{quoted(model.name)}: {vector_text(guided.joints)}}}" if joints else f"pose: {pose_text(pose)}"
        )
        put_entry(config, "places", name, f"{{{entry}}}", force)
        _done(as_json, config, {"name": name, "tcp_in_world": pose.tolist()}, [f"stored '{name}' in {config}"])


@teach.command()
def tool(
    sample: Annotated[Path, Argument(metavar="IMAGE", help="A colour photo of the tool, in the cell's light.")],
    out: Annotated[Path, Option(metavar="FILE", help="The object file to write.")],
    first: Annotated[str, Option(metavar="X,Y", help="A pixel on the first mark.")],
    second: Annotated[str, Option(metavar="X,Y", help="A pixel on the second mark.")],
    first_at: Annotated[str, Option(metavar="LENGTH", help="From the tool's first end to that mark's middle.")],
    second_at: Annotated[str, Option(metavar="LENGTH", help="Likewise for the second mark.")],
    length: Annotated[str, Option("--length", metavar="LENGTH", help="Of the tool.")],
    diameter: Annotated[str, Option(metavar="LENGTH", help="Of the tool, where the marks are.")],
    mark_width: Annotated[str, Option(metavar="LENGTH", help="Of each mark, along the tool.")] = "20 mm",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Describe a long tool by two colour marks, whose colours are taken from a photo."""
    with reporting(as_json):
        from cell.files import check_new, write_atomically
        from cell_teaching.objects.color_samples import tool_text

        check_new(out, force)
        sizes = {"length": length, "diameter": diameter, "mark_width": mark_width}
        at = [_length("first_at", first_at), _length("second_at", second_at)]
        pixels = [_pixel("--first", first), _pixel("--second", second)]
        text = tool_text(sample, pixels, at, {key: _length(key, each) for key, each in sizes.items()})
        write_atomically(out, text.encode())
        _done(as_json, out, {}, [f"wrote {out}"])


def _length(name: str, text: str) -> float:
    from cell.files import Value, quantity

    return quantity("length", 1e-3, 1).read(Value(text, f"--{name.replace('_', '-')}, in metres unless it has a unit"))


def _pixel(option: str, text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d{1,5}), ?(\d{1,5})", text, re.ASCII)):
        raise InputError(f"{option}: expected a column and a row, such as 310,240; found '{text}'")
    return int(found[1]), int(found[2])


def _check_outputs(out: Path, suffix: str, force: bool) -> Path:
    """Returns the file that goes beside `out`."""
    from cell.files import check_new

    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out: expected a name that ends in .yaml, found '{out}'")
    for path in (out, out.with_suffix(suffix)):
        check_new(path, force)
    return path


def _done(as_json: bool, path: Path, found: dict[str, Any], lines: list[str]) -> None:
    if as_json:
        print_json({"status": "success", "file": str(path)} | found)
    else:
        print_lines(*lines)
    leave(0)
