format: 1
description: Find a part on the table.
params:
  part: {type: part, default: {mesh: l-bar, unit: mm}}
  found: {type: pose, direction: out, description: The part's pose in the world.}
scenario: {parts: [$part]}
tree:
  sequence:
    - park: {}
    - retry:
        attempts: 3
        do:
          detect: {part: $part, found: $found}
