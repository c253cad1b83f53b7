format: 1
description: Find what is there of an assembly, and get a stage's base ready to build on. What is assembled stays.
params:
  assembly: {type: assembly, default: square-peg}
  stage: {type: assembly, default: square-peg, description: "One of its stages, or else the assembly itself."}
  search: {type: length, default: 3 mm, description: How far aside to search for an opening.}
  any_turn: {type: bool, default: false, description: Accept an orientation that is ambiguous at the camera's resolution.}
  bin: {type: bin, optional: true, description: Where the base is taken from if it is not on the table.}
scenario: {parts: [$assembly.parts]}
tree:
  sequence:
    - free-hands: {}
    - park: {}
    - bodies-of: {assembly: $assembly, bodies: $bodies}
    - for-each:
        items: $bodies
        as: $part
        do:
          fallback:
            - is-assembled: $part
            - is-clamped: $part
            - if:
                condition: given($bin)
                then: {fallback: [detect: {part: $part, ambiguous: true}, forget: $part]}
                else: {retry: {attempts: 3, do: {detect: {part: $part, ambiguous: true}}}}
    - if:
        condition: given($bin)
        then: {fallback: [is-located: $stage.base, fetch-base: {assembly: $stage, from: $bin}]}
    - for-each:
        items: $bodies
        as: $part
        do: {fallback: [is-assembled: $part, invert: {is-located: $part}, look-closer: $part]}
    # The table alone, else a vise or a nest, else the air or the table with the other arm.
    - fallback:
        - is-assembled: $stage.base
        - is-clamped: $stage.base
        - turn-base: {assembly: $stage, steady: true}
        - clamp: {part: $stage.base, for: $stage}
        - sequence:
            - invert: {fits-table: $stage}
            - hold-up: {assembly: $stage, step: $first}
            - insert: {step: $first, search: $search, any_turn: $any_turn}
            - lower: {assembly: $stage}
            - park: {}
        - turn-base: {assembly: $stage}
