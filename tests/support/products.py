"""Small products as CAD has them: solids in mm that share a frame, and no order."""

import yaml

from support.fits import block, rod, to_trimesh


def write_meshes(folder, solids):
    folder.mkdir(exist_ok=True)
    for name, solid in solids.items():
        to_trimesh(solid).apply_scale(1000).export(folder / f"{name}.stl")
    return [folder / f"{name}.stl" for name in solids]


def write_product(folder, solids, parts=None, **keys):
    """`parts` has further keys for some of them."""
    write_meshes(folder, solids)
    entries = {name: {"mesh": f"{name}.stl", "unit": "mm"} | (parts or {}).get(name, {}) for name in solids}
    (path := folder / "product.yaml").write_text(
        yaml.safe_dump({"format": 1, "parts": entries} | keys, sort_keys=False)
    )
    return path


def bolt(x, y=0, z=4, length=18):
    return rod(8, length, 24, (x, y, z)) + rod(14, 10, 6, (x, y, z + length))


def gearbox():
    """An insert lies in a housing under a lid, which two bolts locate."""
    holes = rod(9, 30, 24, (-24, 0, 2)) + rod(9, 30, 24, (24, 0, 2))
    return {
        "bolt-a": bolt(-24),
        "lid": block(70, 40, 6, (0, 0, 16)) - holes,
        "insert": block(20, 16, 10, (0, 0, 4)),
        "housing": block(70, 44, 16) - block(21, 17, 20, (0, 0, 4)) - holes,
        "bolt-b": bolt(24),
    }


def stack(count):
    """A board, and towers on it of a socket, a spacer and a pin that goes through both: `count` parts in all."""
    towers = -(-(count - 1) // 3)
    columns = int(towers**0.5 + 0.999)
    rows = -(-towers // columns)
    board, solids = block(45 * columns, 45 * rows, 12), {}
    for index in range(towers):
        x, y = 45 * (index % columns - (columns - 1) / 2), 45 * (index // columns - (rows - 1) / 2)
        board -= block(21, 21, 10, (x, y, 6))
        hole = rod(9, 40, 24, (x, y, 10))
        solids[f"socket-{index}"] = block(20, 20, 22, (x, y, 6)) - hole
        solids[f"spacer-{index}"] = rod(18, 10, 24, (x, y, 28)) - hole
        solids[f"pin-{index}"] = bolt(x, y, 14, 24)
    return {"board": board} | dict(list(solids.items())[: count - 1])


def drawer():
    """The block cannot pass the cabinet's roof, so it goes into the drawer first, and the two go in together."""
    return {
        "cabinet": block(56, 46, 44) - block(60, 33, 23, (8, 0, 14)),
        "drawer": block(72, 32, 22, (14, 0, 14)) - block(21, 17, 20, (0, 0, 19)),
        "block": block(20, 16, 16, (0, 0, 19)),
    }


def keyed_lid():
    """A lid and a plug go into opposite ends of a body. A key from the side keeps the lid on while that is turned."""
    keyway = block(60, 9, 9, (0, 0, 22))
    return {
        "body": block(40, 40, 40) - block(17, 17, 30, (0, 0, 16)) - block(15, 15, 10) - keyway,
        "lid": block(46, 46, 6, (0, 0, 40)) + block(16, 16, 23, (0, 0, 17)) - keyway,
        "key": block(36, 8, 8, (2, 0, 22.5)) + block(18, 12, 12, (29, 0, 20.5)),
        "plug": block(14, 14, 26, (0, 0, -16)),
    }


def piston():
    """The cylinder's wall leaves no way in for the pin."""
    hole = rod(6, 100, 24).rotate((0, 90, 0)).translate((-50, 0, 14))
    return {
        "cylinder": block(50, 50, 30) - block(21, 21, 40, (0, 0, 4)),
        "piston": block(20, 20, 30, (0, 0, 4)) - block(9, 30, 40, (0, 0, 8)) - hole,
        "link": block(8, 12, 50, (0, 0, 8)) - hole,
        "pin": rod(5, 19, 24).rotate((0, 90, 0)).translate((-9.5, 0, 14)),
    }
