"""What `cell plan` finds."""

from dataclasses import dataclass, field

from cell.model import Grasp, Part, Pose, Scene, Step


@dataclass(frozen=True)
class Taking:
    """A way to get a part into a grasp that serves. `route` says how, from the placement `face`."""

    arm: str
    tool: str
    grasp: Grasp
    route: str
    face: int = 0


@dataclass(frozen=True)
class Holding:
    """`by` is `table`, `fixture`, `grasp`, `press` or `air`. `name` is the fixture's or the arm's."""

    by: str
    name: str = ""

    def __str__(self) -> str:
        return {
            "table": "stands on the table",
            "fixture": f"is in '{self.name}'",
            "grasp": f"is held by arm '{self.name}'",
            "air": f"is held in the air by arm '{self.name}'",
            "press": f"is pressed down by arm '{self.name}'",
        }[self.by]


@dataclass(frozen=True)
class StepPlan:
    """`scene` has the product with this part seated. `tools` has each arm at work, with its TCP and finger width."""

    step: Step
    taking: Taking
    holding: Holding
    slant: float
    release_gap: float
    scene: Scene
    tools: dict[str, tuple[str, Pose, float]]


@dataclass(frozen=True)
class Finding:
    part: Part
    message: str


@dataclass
class Verdict:
    """`problems` make it infeasible. `warnings` are placements from which a part cannot be used."""

    base_routes: dict[str, str] = field(default_factory=dict)  # for the base of each stage
    steps: list[StepPlan] = field(default_factory=list)
    problems: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
