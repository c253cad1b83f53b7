format: 1
description: Pick a part with the left hand, raise the torso, and bring the part where only the right hand reaches.
params:
  part: {type: part, default: {mesh: l-bar, unit: mm}}
tree:
  sequence:
    - detect: {part: $part}
    - pick: {part: $part, arm: left}
    - move-torso: tall
    - reorient: {part: $part, goal: {xyz: [450 mm, -600 mm, 250 mm]}, hold: true}
