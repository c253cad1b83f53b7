format: 1
description: Reaches a user's own planner, detector and service.
params:
  part: {type: part, default: {mesh: ../parts/peg.stl, unit: mm}}
  found: {type: pose, direction: out}
tree:
  sequence:
    - detect: {part: $part, found: $found}
    - weigh: {part: $part}
    - move: {arm: left, to: aside}
