format: 1
description: Make products from one stock of parts in a bin, and put them into a tray or onto an area.
params:
  assembly: {type: assembly, default: tight-square-peg}
  count: {type: integer, default: 3}
  bin: {type: bin, default: bin}
  done: {type: area, default: done}
  reject: {type: surface, default: aside, description: Where a bad product goes.}
  any_turn: {type: bool, default: false, description: Accept an orientation that the camera cannot resolve.}
  most_bad: {type: integer, default: 3, description: So many bad products in a row stop the batch.}
  good: {type: integer, direction: out}
  bad: {type: integer, direction: out}
scenario:
  bin: $bin
  parts: [{part: $assembly.parts, count: "$(min($count + 2, 24))"}]
  stock: $(min($count, 8))
  output: $done
tree:
  sequence:
    - set: {in_a_row: 0}
    - resumable:
        recover: {look-again: {assembly: $assembly, bin: $bin}}
        do:
          stay-near:
            lot:
              count: $count
              good: $good
              bad: $bad
              do:
                - product:
                    do:
                      - stage: {name: begun, do: {get-ready: {assembly: $assembly, bin: $bin, done: $done}}}
                      - stage: {name: built, do: {assemble: {assembly: $assembly, bin: $bin, attempts: 3, any_turn: $any_turn}}}
                      - if:
                          condition: $good + $bad + 1 < $count
                          then: {deliver: {assembly: $assembly, to: $done, next_from: $bin}}
                          else: {deliver: {assembly: $assembly, to: $done}}
                      - set: {in_a_row: 0}
                    reject: [scrap: {assembly: $assembly, to: $reject}, set: {in_a_row: $in_a_row + 1}]
                - if: {condition: $in_a_row >= $most_bad, then: {fail: $in_a_row products in a row were bad}}
    - park: {}
