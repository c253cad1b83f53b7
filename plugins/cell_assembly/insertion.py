"""From above the opening to the seat: touch, search, slide in, and back off from a jam."""

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.interfaces import OVERSHOOT
from cell.model import Array, Step, shifted, spun, turn_about_z
from cell_assembly.compliant_press import CompliantPress
from cell_assembly.interface import ENTERED, AssemblyPlanner, OpeningBelief, Touch

_PARTICLES = 1500
_YAW_SIGMA = np.radians(0.4)
_TWIST = np.radians(1.5)
_FINE_SIGMA = 0.15e-3
_SQUARED = 0.6  # of the error in yaw, what level fingers take out
_USUAL_SHARE = 0.5  # most cells are far better calibrated than their stated bounds, and both parts share some error
_LEAST_SLIP, _MOST_SLIP = 1e-3, 6e-3
_COAXIAL, _MOST_YAW = 0.999, np.radians(25)
DEPTH_CHECK = "the seating depth check failed"


async def insert_by_force(
    presser: CompliantPress, step: Step, reach: float, tolerance: float, until: float | None = None
) -> None:
    """Ends with the part pressed on its seat, or `until` short of it. Else it fails, with the part drawn clear."""
    rim, hover = presser.way.catch, presser.settings.hover_height
    try:
        await _search_and_slide(presser, step, reach, tolerance, until)
    except TaskFailure:
        # Any other way out would take along what the part is in.
        if presser.cell.holding(presser.arm) and presser.short < rim + ENTERED:
            clear = shifted(presser.tip_in_seat, (0, 0, min(presser.short - rim, 0) - hover))
            await presser.go(clear, compliant=presser.short < rim - hover)
        raise


async def _search_and_slide(
    presser: CompliantPress, step: Step, reach: float, tolerance: float, until: float | None
) -> None:
    cell, way, name, where = presser.cell, presser.way, step.part.name, f"in '{step.base.name}'"
    belief, offset, jams, closest = _prior(presser, step, reach), np.zeros(3), 0, np.inf
    earliest = tolerance
    for touches in range(presser.settings.max_probes):
        touch = await _stroke(presser, -OVERSHOOT - way.give if until is None else until)
        if touch and not touches and (slip := _slip(presser, name, touch)):
            cell.say(f"'{name}' has slid {abs(slip) * 1000:.1f} mm {'out of' if slip > 0 else 'into'} the tool")
            presser.shift_in_tool(slip)
            # What seems a slip into the tool may be a snag just inside the opening, and the seat is then as believed.
            touch, earliest = replace(touch, short=way.catch), tolerance + max(-slip, 0)
        seated = until is not None if touch is None else not until and -tolerance - way.give <= touch.short <= earliest
        if seated and (drag := presser.drag) <= presser.settings.drag_share:
            if touches:
                cell.say(f"'{name}' went in at try {touches + 1}, {np.hypot(*offset[:2]) * 1000:.2f} mm aside")
            return
        inside = presser.short < way.catch - ENTERED
        stuck = touch and reach and inside and not seated
        if stuck and (on := await cell.call(AssemblyPlanner.way_on, cell.scene(), step, way, presser.short)):
            # Holes in loose parts need not line up. The search begins again, and takes the upper part along.
            presser.way, way, inside, belief = on, on, False, _prior(presser, step, reach)
        height = max(presser.short, way.catch) + presser.settings.hover_height
        if within := inside or bool(way.past):
            await presser.go(shifted(presser.tip_in_seat, (0, 0, presser.short - height)), compliant=True)
        if seated:
            allowed = f"{drag:.0%} of the push opposed it, and {presser.settings.drag_share:.0%} is allowed"
            raise TaskFailure(f"the insertion force check failed: '{name}' binds {where}: {allowed}")
        if touch is None or touch.short < 0:
            beyond = f"by {-touch.short * 1000:.1f} mm" if touch else "without meeting a seat"
            raise TaskFailure(f"{DEPTH_CHECK}: '{name}' went past its full depth {where} {beyond}")
        closest, update = min(closest, touch.short), None
        if reach:
            update = await cell.call(AssemblyPlanner.narrow, cell.scene(), step, way, belief, touch, reach)
        if update and update.explains:
            belief, offset = update.belief, update.offset
        elif (jams := jams + 1) == presser.settings.max_jams or not inside:
            break
        else:
            cell.say(f"'{name}' jammed {touch.short * 1000:.1f} mm short; backing off")
            # The hole has shown where it is. What stops the part further in, such as a tooth, may need another yaw.
            offset = touch.offset + np.array([0, 0, (-1) ** jams * jams * _TWIST])
        above = shifted(spun(offset[2], offset[:2]), (0, 0, -height))
        await (presser.go(above, bool(way.past)) if within else presser.hop(above))
    raise TaskFailure(f"{DEPTH_CHECK}: '{name}' stuck {closest * 1000:.1f} mm short of full depth {where}")


def _slip(presser: CompliantPress, name: str, touch: Touch) -> float:
    """How far a part from a pile has slid along the axis as the tool closed, by where it meets the rim."""
    way = presser.way
    early = touch.short - way.catch
    # A late touch may be on a chamfer, and one near the seat may be the seat.
    on_rim = way.catch > 2 * ENTERED and -ENTERED * way.sharp < early < _MOST_SLIP
    return early if on_rim and abs(early) > _LEAST_SLIP and presser.cell.world.instances[name].from_pile else 0.0


async def _stroke(presser: CompliantPress, until: float) -> Touch | None:
    """On the rim the part is kept level, so that the wrench tells where it bears. Inside, it follows the hole."""
    if presser.way.catch > 1.5 * ENTERED and (touch := await presser.press(presser.way.catch - ENTERED, False)):
        return touch
    return await presser.press(until, True)


def _prior(presser: CompliantPress, step: Step, reach: float) -> OpeningBelief:
    """Anywhere within reach. But most are much nearer, along the axes on which both parts are known well."""
    cell, particles = presser.cell, presser.cell.random().normal(size=(_PARTICLES, 3))
    sigmas = np.tile([reach / 3, reach / 3, _YAW_SIGMA], (_PARTICLES, 1))
    if step.base.name in cell.world.spreads:

        def across(name: str) -> Array:
            if (spread := cell.world.spreads.get(name)) is None:
                return (reach / 3) ** 2 * np.eye(2)
            axes = presser.seat[:3, :2].T @ cell.world.beliefs[name].part_in_world[:3, :3]
            return axes @ spread.covariance[:3, :3] @ axes.T

        held, near = across(step.part.name), np.arange(_PARTICLES) % 4 > 0
        if cell.config.arms[presser.arm].tool.jaws:  # closing, the fingers have centred the part and squared it
            closing = presser.seat[:3, :2].T @ cell.tcp_in_world(presser.arm)[:3, 0]
            along_pads = np.eye(2) - np.outer(closing, closing)
            held = along_pads @ held @ along_pads
            sigmas[near, 2] *= 1 - _SQUARED * np.linalg.norm(closing)
        covariance = _FINE_SIGMA**2 * np.eye(2) + held + across(step.base.name)
        particles[near, :2] = particles[near, :2] @ np.linalg.cholesky(covariance).T
        sigmas[near, :2] = _USUAL_SHARE
        sigmas[1::4, :2] = 1
    return OpeningBelief(particles * sigmas, _rival_yaws(presser, step))


def _rival_yaws(presser: CompliantPress, step: Step) -> list[float]:
    """Of the opening against the part, if either is in a rival pose that is only a little way about the axis."""
    yaws = []
    for part, sign in ((step.base, 1), (step.part, -1)):
        if doubt := presser.cell.world.doubts.get(part.name):
            axes = presser.cell.world.beliefs[part.name].part_in_world[:3, :3].T @ presser.seat[:3, :3]
            yaws += [
                sign * turn_about_z(each) for each in axes.T @ doubt.turns[:, :3, :3] @ axes if each[2, 2] > _COAXIAL
            ]
    return [each for each in yaws if abs(each) < _MOST_YAW]
