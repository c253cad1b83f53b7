format: 1
description: Take an assembly's parts out of the bin, put them together, and put the product aside.
params:
  assembly: {type: assembly, default: tight-square-peg}
  bin: {type: bin, default: bin}
  done: {type: area, default: done}
  others: {type: list of part, default: [{mesh: offcut, unit: mm}], description: What else a simulated bin holds.}
  any_turn: {type: bool, default: false, description: Accept an orientation that the camera cannot resolve.}
scenario:
  bin: $bin
  parts: [$others]
tree:
  sequence:
    # The last product stays an obstacle, and this one is made of other instances.
    - for-each: {items: $assembly.parts, as: $part, do: {force-success: [is-finished: $part, next-instance: $part]}}
    - stay-near:
        - for-each:
            items: $assembly.parts
            as: $part
            do:
              fallback:
                - is-located: $part
                # What shows in the bin goes straight to its goal: the base now, and the rest when it is needed.
                - sequence:
                    - fits-table: $assembly
                    - is-stocked: {bin: $bin, part: $part}
                    - if:
                        condition: $part.name == $assembly.base.name
                        then: {fetch-base: {assembly: $assembly, from: $bin}}
                - [free-hands: {}, is-located: $part]
                - pick-from-clutter: {part: $part, also: $assembly.parts, bin: $bin, others: $others}
        - assemble: {assembly: $assembly, bin: $bin, attempts: 3, any_turn: $any_turn, inspect: false}
        - put-aside: {assembly: $assembly, to: $done, home: true}
    - park: {}
    - inspect: {parts: $assembly.parts}
