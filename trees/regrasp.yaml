format: 1
description: Find a part on the table, and reorient it to another stable placement.
params:
  part: {type: part, default: {mesh: l-bar, unit: mm}}
  goal:
    type: integer or pose
    default: -1
    description: A stable placement as `cell placements` numbers them, or a pose. Below 0, another placement, drawn from the seed.
  grasp: {type: text, optional: true, description: The name or purpose of the taught grasp that puts it down last.}
  certain: {type: bool, default: true, description: Fail unless the orientation of a nearly symmetric part is resolved.}
  found: {type: pose, direction: out, description: The part's pose in the end.}
scenario: {parts: [$part]}
tree:
  sequence:
    - knows-grasp: {part: $part, grasp: $grasp}
    - park: {}
    - retry:
        attempts: 3
        do:
          detect: {part: $part, ambiguous: true}
    - nudge: $part
    - reorient: {part: $part, goal: $goal, grasp: $grasp, certain: $certain, found: $found}
