format: 1
description: Refine a part's pose to a fraction of a millimetre, from grasps by two grippers. It ends in a gripper.
params:
  part: {type: part, default: {mesh: l-bar, unit: mm}}
  near: {type: pose, optional: true, description: "Where it lies, roughly. With this, no camera is used."}
  within: {type: length, default: 12.5 mm, description: "How far from `near` it may be along x, and along y."}
  above: {type: length, default: 0, description: How much higher than `near` it may lie.}
  turn: {type: angle, default: 2 deg, description: How far from `near` it may be rotated about the vertical.}
  for: {type: step, optional: true, description: "The part is held for this step, and stays in that grasp."}
  conform: {type: bool, default: true, description: "False disables compliance, to compare."}
  found: {type: pose, direction: out, description: The part's pose in the end.}
  uncertain: {type: text, direction: out, description: The directions that are still open.}
scenario:
  parts: [{part: $part, near: $near, within: $within, turn: $turn}]
tree:
  sequence:
    - if:
        condition: given($near)
        then:
          assume: {part: $part, near: $near, within: $within, above: $above, turn: $turn}
        else:
          if:
            condition: not given($for)
            then:
              - park: {}
              - retry:
                  attempts: 3
                  do:
                    detect: {part: $part, ambiguous: true}
    - fix-pose: {part: $part, for: $for, conform: $conform, found: $found, uncertain: $uncertain}
