format: 1
description: Take blanks from a tray through a machine, and into another tray. It needs a cell such as `workshop`.
params:
  part: {type: part, default: {mesh: square-peg, unit: mm}}
  count: {type: integer, default: 20}
  machine: {type: machine, default: mill}
  blanks: {type: tray, default: blanks}
  machined: {type: tray, default: machined}
  made: {type: integer, default: 0, persistent: true, description: How many parts it has machined in all.}
scenario:
  parts: [{part: $part, count: "$(min($count, 60))", tray: $blanks, within: 0.5 mm, turn: 1 deg}]
  empty: [$machined]
tree:
  sequence:
    - repeat:
        times: $count
        do:
          - fallback:
              - next-free-slot: $machined
              - request-emptying: $machined
          - next-free-slot: {tray: $machined, part: $part, slot: $free, pose: $goal}
          - machine-one: {part: $part, machine: $machine, blanks: $blanks, aside: $machined, goal: $goal}
          # Marked first: after a kill, a slot that is wrongly taken for full costs less than one taken for free.
          - mark-slot: {tray: $machined, slot: $free, full: true}
          - place: {part: $part, to: $goal}
          - set: {made: $made + 1}
    - park: {}
