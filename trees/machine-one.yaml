format: 1
description: Take a blank through a machine into a gripper, or go on with the part in the chuck. It needs a cell such as `workshop`.
params:
  part: {type: part, default: {mesh: square-peg, unit: mm}}
  machine: {type: machine, default: mill}
  blanks: {type: tray, default: blanks}
  aside: {type: area, default: machined, description: Over which the arm waits for the machine.}
  goal: {type: pose, optional: true, description: Where the part is to be placed afterwards.}
  blank_in: {type: text, default: none, persistent: true, description: The machine that has a blank and was not started.}
  done_in: {type: text, default: none, persistent: true, description: The machine that has finished its part.}
  taken: {type: integer, default: -1, persistent: true, description: "The blank's slot, until that is marked as free."}
scenario:
  parts: [{part: $part, tray: $blanks, within: 0.5 mm, turn: 1 deg}]
tree:
  sequence:
    - open-door: $machine
    - set: {loaded: false}
    - force-success: [is-loaded: $machine, set: {loaded: true}]
    - if:
        condition: $loaded
        then:
          - if: {condition: $taken >= 0, then: [mark-slot: {tray: $blanks, slot: $taken, full: false}, set: {taken: -1}]}
          # So that paths keep clear of the blanks, while the part in the chuck stays the one in work.
          - force-success: {next-full-slot: {tray: $blanks, part: $part}}
          - is-loaded: $machine
          - back-out: {}
          - park: {}
          # A cycle that was started may have been cut short with the cell, and only a person can tell.
          - if:
              condition: $blank_in != $machine and $done_in != $machine
              then:
                - confirm: Has $machine finished the part in its chuck? If not, answer no and take it out.
                - set: {done_in: $machine}
        else:
          - fallback: [next-full-slot: $blanks, request-refill: $blanks]
          - next-full-slot: {tray: $blanks, part: $part, slot: $full}
          - set: {blank_in: $machine, done_in: none, taken: $full}
          - load-machine: {machine: $machine, part: $part, used: $arm}
          - mark-slot: {tray: $blanks, slot: $full, full: false}
          - set: {taken: -1}
          - move: {arm: $arm, to: $aside}
    - if:
        condition: $done_in != $machine
        then:
          - close-door: $machine
          - set: {blank_in: none}
          - run-machine: $machine
          - set: {done_in: $machine}
          - open-door: $machine
    - unload-machine: {machine: $machine, for: $goal}
    - set: {done_in: none}
