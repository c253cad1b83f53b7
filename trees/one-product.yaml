format: 1
description: Make one product from the bin and record it. After a stop or a power cut, look again and finish it.
params:
  assembly: {type: assembly, default: tight-square-peg}
  bin: {type: bin, default: bin}
  done: {type: area, default: done}
scenario: {bin: $bin, parts: [$assembly.parts]}
tree:
  resumable:
    recover: {look-again: {assembly: $assembly, bin: $bin}}
    do:
      product:
        - stage:
            name: begun
            do: {for-each: {items: $assembly.parts, as: $part, do: {force-success: [is-finished: $part, next-instance: $part]}}}
        # From here on, finished parts are this product's own: it was being put aside.
        - set: {complete: false}
        - force-success: [is-finished: $assembly.base, set: {complete: true}]
        - if:
            condition: $complete
            then:
              - inspect: {parts: $assembly.parts}
              - put-aside: {assembly: $assembly, to: $done}
              - inspect: {parts: $assembly.parts}
            else: {bin-to-assembly: {assembly: $assembly, bin: $bin, done: $done, others: []}}
