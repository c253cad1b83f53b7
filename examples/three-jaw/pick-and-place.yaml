format: 1
description: Find a part on the table and move it to another area.
params:
  part: {type: part, default: {mesh: spacer.stl, unit: mm}}
  to: {type: area, default: done}
scenario:
  parts: [{part: $part, near: {xyz: [480 mm, 0, 0]}, within: 80 mm, turn: 180 deg}]
tree:
  sequence:
    - park: {}
    - retry: {attempts: 3, do: {detect: {part: $part}}}
    - pick: {part: $part, for: $to}
    - place: {part: $part, to: $to}
    - park: {}
