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
    - force-success: [is-clamped: $assembly.base, put-aside: {assembly: $assembly, to: $table}]
    - bodies-of: {assembly: $assembly, bodies: $bodies}
    - for-each:
        items: $bodies
        as: $part
        do: {fallback: [invert: {is-clamped: $part}, [pick: {part: $part, for: $table}, place: {part: $part, to: $table}]]}
    - for-each: {items: $bodies, as: $part, do: {forget: $part}}
    - park: {}
    - fallback:
        - clear: {from: $table, to: $to}
        - [free-hands: {}, request-emptying: $to, clear: {from: $table, to: $to}]
