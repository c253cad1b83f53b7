"""Success rates by the simulator's truth.

python benchmarks/success.py assemble [FILE...]     20 seeds of each assembly; by default the samples
python benchmarks/success.py detect MESH...         5 seeds of each part
"""

import json
import subprocess
import sys
from pathlib import Path

from cell.files.storage import shipped

RUNS = {"assemble": 20, "detect": 5}
PARAMETERS = {"assemble": "assembly", "detect": "part"}


def main(tree, *files):
    for file in files or shipped("configs/assemblies" if tree == "assemble" else "configs/parts"):
        options = ["--runs", str(RUNS[tree]), "--set", f"{PARAMETERS[tree]}={file}", "--json"]
        done = subprocess.run([sys.executable, "-m", "cell", "trial", tree, *options], capture_output=True, check=False)
        report = json.loads(done.stdout)
        if "results" not in report:
            print(f"{file}: {report['error']}")
            continue
        runs = report["results"]
        errors = [each for run in runs for each in run["errors"].values()]
        worst = max((each.get("sideways" if tree == "assemble" else "position", 0) for each in errors), default=0)
        print(
            f"{Path(file).name}: {report['succeeded']} of {report['runs']}, {report['false_successes']} false, "
            f"{sum(len(run['collisions']) for run in runs)} collisions, worst {worst * 1000:.2f} mm, "
            f"{sum(run['cell_seconds'] for run in runs) / len(runs):.1f} s of cell time, {report['failures']}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
