format: 1
description: After a stop or a power cut, get the arms clear and empty, and find the parts of the product in hand.
params:
  assembly: {type: assembly, default: tight-square-peg}
  bin: {type: bin, default: bin, description: Where an object goes back to that has not been identified.}
scenario: {parts: [$assembly.parts]}
tree:
  sequence:
    - back-out: {}
    - split-product: $assembly
    # Two arms that hold one part cannot move yet.
    - force-success: {park: {}}
    # Somebody may have moved or taken any part. The second look is for those that the arms put down.
    - repeat:
        times: 2
        do:
          - bodies-of: {assembly: $assembly, bodies: $bodies}
          - for-each:
              items: $bodies
              as: $part
              do:
                fallback:
                  - is-finished: $part
                  - is-held: $part
                  - sequence: [{fallback: [is-assembled: $part, is-clamped: $part]}, inspect: {parts: [$part]}]
                  - detect: {part: $part, ambiguous: true}
                  - forget: $part
          - fallback:
              - invert: {is-holding: {besides: $bodies, arm: $arm}}
              - lay-down: {arm: $arm, to: $bin}
          - free-hands: {}
          - park: {}
