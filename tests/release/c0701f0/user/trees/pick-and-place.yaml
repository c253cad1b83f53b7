format: 1
description: The everyday actions, as a user strings them together.
params:
  part: {type: part, default: {mesh: ../parts/peg.stl, unit: mm}}
  near: {type: pose, default: {xyz: [230 mm, 60 mm, 0], rpy: [0, 0, 20 deg]}}
  goal: {type: pose, default: {xyz: [250 mm, 90 mm, 0]}}
  seen: {type: pose, direction: out}
tree:
  sequence:
    - await-signal: start
    - set-signal: busy
    - invert: {is-located: $part}
    - detect: {part: $part, found: $seen}
    - is-located: $part
    - pick: {part: $part, for: $goal}
    - place: {part: $part, to: $goal}
    - park: {}
    - log: Moved $part
