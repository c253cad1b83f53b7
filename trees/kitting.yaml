format: 1
description: Take copies of a part from a bin into a tray's slots, all the same way up. It needs a cell such as `workshop`.
params:
  part: {type: part, default: {mesh: square-peg, unit: mm}}
  count: {type: integer, default: 6}
  bin: {type: bin, default: bin}
  tray: {type: tray, default: tray}
  placement: {type: integer, optional: true, description: "The way up, from `cell placements`; by default the likeliest that stays put."}
  within: {type: length, default: 1 mm, description: How well a part's place in the tool is to be known.}
scenario:
  bin: $bin
  parts: [{part: $part, count: "$(min($count, 36))"}]
  stock: $(min($count, 12))
  empty: [$tray]
tree:
  sequence:
    - resting-orientation: {part: $part, placement: $placement, orientation: $way_up}
    - stay-near:
        - repeat:
            times: $count
            do:
              - fallback: [next-free-slot: $tray, request-emptying: $tray]
              - next-free-slot: {tray: $tray, part: $part, orientation: $way_up, slot: $slot, pose: $goal}
              - next-instance: $part
              - fallback: [is-stocked: $bin, request-refill: $bin]
              - pick-from-bin: {part: $part, from: $bin, for: $goal, within: $within}
              # Marked first: after a kill, a slot that is wrongly taken for full costs less than one taken for free.
              - mark-slot: {tray: $tray, slot: $slot, full: true}
              # A part that meets the tray at the wrong height has shifted in the tool.
              - fallback:
                  - place: {part: $part, to: $goal}
                  - [look-closer: {part: $part, within: $within}, place: {part: $part, to: $goal}]
    - park: {}
