format: 1
description: Pick a part with the left hand, raise the torso, and turn the part over, which takes the right hand.
params:
  part: {type: part, default: {mesh: l-bar, unit: mm}}
tree:
  sequence:
    - detect: {part: $part}
    - pick: {part: $part, arm: left}
    - move-torso: tall
    - reorient: {part: $part, goal: 1}
