format: 1
description: Make one product when the line asks for it, and tell the line how that went. Run it with --loop.
params:
  assembly: {type: assembly, default: tight-square-peg}
  bin: {type: bin, default: bin}
scenario: {bin: $bin}
tree:
  sequence:
    - set-signal: {signal: busy, to: false}
    - resumable: {await-signal: start}
    - set: {made: false}
    - finally:
        do:
          - set-signal: {signal: done, to: false}
          - set-signal: {signal: fault, to: false}
          - set-signal: busy
          # A start that stays on would order product after product.
          - timeout: {seconds: 5, do: {resumable: {await-signal: {signal: start, value: false}}}}
          - one-product: {assembly: $assembly, bin: $bin}
          - set: {made: true}
        cleanup:
          - if: {condition: $made, then: {set-signal: done}, else: {set-signal: fault}}
          - set-signal: {signal: busy, to: false}
