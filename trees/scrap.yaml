format: 1
description: Clear away a bad product, and whatever else lies on the table.
params:
  assembly: {type: assembly, default: square-peg}
  table: {type: area, default: table}
  to: {type: surface, default: aside}
scenario: {parts: [$assembly.parts]}
tree:
  sequence:
    - fallback: [free-hands: {}, [is-holding: {arm: $arm}, lay-down: {arm: $arm, to: $to}, free-hands: {}]]
    - fallback:
        - invert: {is-clamped: $assembly.base}
        - put-aside: {assembly: $assembly, to: $table}
        - [pick: {part: $assembly.base, for: $table}, place: {part: $assembly.base, to: $table}]
    - for-each: {items: $assembly.parts, as: $part, do: {forget: $part}}
    - park: {}
    - fallback:
        - clear: {from: $table, to: $to}
        - [free-hands: {}, request-emptying: $to, clear: {from: $table, to: $to}]
