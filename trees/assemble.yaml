format: 1
description: Find the parts of an assembly on the table, and put them together.
params:
  assembly: {type: assembly, default: square-peg}
tree:
  sequence:
    - park: {}
    - for-each:
        items: $assembly.parts
        as: $part
        do:
          retry:
            attempts: 3
            do:
              detect: {part: $part, ambiguous: true}
    - turn-base: {assembly: $assembly}
    - for-each:
        items: $assembly.steps
        as: $step
        do:
          - pick-for: {step: $step}
          - insert: {step: $step}
          - park: {}
    - inspect: {parts: $assembly.parts}
