"""The period of servoJ targets as they reach the stand-in's socket, while a planner is busy all the time.

One arm swings for 20 s through ur-rtde, with every service in its default place. The stand-in shares the cores.
"""

import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import common  # noqa: F401

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from cell import TaskFailure
from cell.interfaces import MotionPlanner, action
from cell.model import make_pose
from support.rig import registry, rig_for
from support.standin import Standin

TREE = """
force-success:
  timeout:
    seconds: 20
    do:
      parallel:
        - repeat: {do: [{move: {arm: left, to: table}}, {park: {arm: left}}]}
        - keep-planning: {}
"""


@action(uses=[MotionPlanner])
async def keep_planning(cell):
    random = cell.random()
    while True:
        goal = make_pose(random.uniform((0.1, -0.5, 0.05), (0.4, 0, 0.3)), [[1, 0, 0], [0, -1, 0], [0, 0, -1]])
        with suppress(TaskFailure):
            await cell.call(MotionPlanner.to_pose, cell.scene(), "right", goal)


def main():
    registry().nodes["keep-planning"] = keep_planning
    with tempfile.TemporaryDirectory() as name:
        ((folder := Path(name)) / "empty.yaml").write_text("format: 1\ntree: {succeed: {}}")
        with (
            closing(Standin(folder, folder / "empty.yaml")) as standin,
            rig_for(folder, TREE, cell=standin.file) as rig,
        ):
            result, periods = rig.cycle(), standin.arm()["servo_periods"]
    print(f"{result.error or result.status}")
    print(
        "{count} periods: median {median:.2f} ms, 99% within {p99:.2f} ms, the longest {longest:.1f} ms".format(
            **periods
        )
    )


if __name__ == "__main__":
    main()
