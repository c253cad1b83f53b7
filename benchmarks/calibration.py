"""`cell calibrate` with the overhead camera and the second arm mounted off, against the simulator's truth."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

from cell.files.storage import shipped


def main():
    cell = yaml.safe_load(shipped("configs/cells")["two-ur3e"].read_text())
    cell["cameras"]["overhead"]["driver"] = {"use": "sim", "offset": "20 mm", "tilt": "3 deg"}
    cell["arms"]["right"]["driver"] = {"use": "sim", "offset": "2 mm", "tilt": "0.3 deg"}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cell.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
        for seed in (71, 72, 73):
            options = f"--config cell.yaml --camera overhead --out {seed}.yaml --seed {seed} --json".split()
            command = [sys.executable, "-m", "cell", "calibrate", *options]
            report = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
            for kind, name in (("cameras", "overhead"), ("arms", "right")):
                off = report[kind][name]["error"]
                print(f"seed {seed}, {name}: {off['position'] * 1000:.2f} mm, {math.degrees(off['angle']):.3f} degrees")


if __name__ == "__main__":
    main()
