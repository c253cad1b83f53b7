format: 1
description: Turn to the next product, and ask a person for room or for parts if either is lacking.
params:
  assembly: {type: assembly, default: square-peg}
  bin: {type: bin, default: bin}
  done: {type: area, default: done}
scenario: {bin: $bin, stock: 1}
tree:
  sequence:
    - for-each: {items: $assembly.parts, as: $part, do: {force-success: [is-finished: $part, next-instance: $part]}}
    - fallback: [has-room: {assembly: $assembly, to: $done}, request-emptying: $done]
    - for-each:
        items: $assembly.parts
        as: $part
        do: {fallback: [is-located: $part, is-stocked: {bin: $bin, part: $part}, request-refill: $bin]}
