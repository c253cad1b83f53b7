"""How long `cell check` takes to refuse oversized input, and its peak memory.

python benchmarks/limits.py
"""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

MB = 2**20
FACET = b"facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 0\nendloop\nendfacet\n"
CORNERS = b'<vertices><vertex x="0" y="0" z="0"/><vertex x="1" y="0" z="0"/><vertex x="0" y="1" z="0"/></vertices>'
TRIANGLE = b'<triangle v1="0" v2="1" v3="2"/>'


def repeated(path, head, piece, size, tail=b""):
    with path.open("wb") as file:
        file.write(head)
        for _ in range(size // MB):
            file.write(piece * (MB // len(piece)))
        file.write(tail)


def zipped(path, head, piece, size, tail):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("3D/3dmodel.model", "w") as file:
        file.write(b'<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"><resources>' + head)
        for _ in range(size // MB):
            file.write(piece * (MB // len(piece)))
        file.write(tail + b"</model>")


def copies_3mf(path):
    objects = b'<object id="0"><mesh>' + CORNERS + b"<triangles>" + TRIANGLE + b"</triangles></mesh></object>"
    for level in range(1, 30):
        objects += b'<object id="%d"><components>%s</components></object>' % (
            level,
            b'<component objectid="%d"/>' % (level - 1) * 3,
        )
    zipped(path, objects, b" ", 0, b'</resources><build><item objectid="29"/></build>')


def copies_dae(path):
    nodes = '<node id="n0"><instance_geometry url="#g"/></node>'
    nodes += "".join(f'<node id="n{n}">' + f'<instance_node url="#n{n - 1}"/>' * 3 + "</node>" for n in range(1, 30))
    scene = '<visual_scene id="s"><node><instance_node url="#n29"/></node></visual_scene>'
    path.write_text(f"<COLLADA><library_nodes>{nodes}</library_nodes>{scene}</COLLADA>")


def aliases(path):
    rows = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 60))]
    path.write_text("format: 1\ntree: {succeed: {}}\n" + "\n".join(rows))


def calls(path):
    for n in range(40):
        node = f"sequence: [{{t{n + 1}: {{}}}}, {{t{n + 1}: {{}}}}]" if n < 39 else "succeed: {}"
        (path.parent / f"t{n}.yaml" if n else path).write_text(f"format: 1\ntree: {{{node}}}\n")


CASES = {
    "long.yaml": lambda path: repeated(path, b"format: 1\n", b"# padding\n", 300 * MB),
    "deep.yaml": lambda path: path.write_text("format: 1\ntree: " + "[" * 500_000),
    "wide.yaml": lambda path: path.write_text("format: 1\ntree: [" + "1," * 900_000 + "]"),
    "aliases.yaml": aliases,
    "calls.yaml": calls,
    "large.stl": lambda path: repeated(path, b"", b"\0", 400 * MB),
    "binary.stl": lambda path: repeated(
        path, bytes(80) + (199 * (MB // 50)).to_bytes(4, "little"), bytes(50), 199 * MB
    ),
    "text.stl": lambda path: repeated(path, b"solid a\n", FACET, 199 * MB, b"endsolid a\n"),
    "faces.obj": lambda path: repeated(path, b"v 0 0 0\nv 1 0 0\nv 0 1 0\n", b"f 1 2 3\n", 199 * MB),
    "faces.ply": lambda path: repeated(
        path, b"ply\nformat ascii 1.0\nelement face 26000000\nend_header\n", b"3 0 1 2\n", 199 * MB
    ),
    "faces.3mf": lambda path: zipped(path, b'<object id="1"><mesh><triangles>', TRIANGLE, 199 * MB, b""),
    "packed.3mf": lambda path: zipped(path, b"", b" ", 900 * MB, b""),
    "copies.3mf": copies_3mf,
    "copies.dae": copies_dae,
}


def refuse(path):
    """The exit code, the message, the seconds and the peak megabytes."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, "-m", "cell", "check", path], stderr=subprocess.PIPE, text=True) as process:
        message = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), message.strip(), time.perf_counter() - began, usage.ru_maxrss / 1024


if __name__ == "__main__":
    for name, write in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder) / name)
            code, message, seconds, megabytes = refuse(Path(folder) / name)
        print(f"{name}: exit {code}, {seconds:.2f} s, {megabytes:.0f} MB: {message.rpartition(': ')[2]}", flush=True)
