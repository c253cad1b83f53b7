format: 1
description: Do one step of an assembly whose parts have been detected.
params:
  step: {type: step}
  tight: {type: length, default: 1 mm, description: "With less clearance than this, grasps first refine the poses."}
  search: {type: length, default: 3 mm, description: How far aside to search for the opening.}
  grasp: {type: text, optional: true, description: The name or purpose of the taught grasp that inserts the part.}
  any_turn: {type: bool, default: false, description: Accept an orientation that is ambiguous at the camera's resolution.}
  bin: {type: bin, optional: true, description: Where the part is taken from if it is not located.}
  stay: {type: bool, default: false, description: "Within `stay-near`, the arm may end in the cameras' view."}
tree:
  sequence:
    - set: {on_table: false}
    - force-success: [is-located: $step.part, set: {on_table: true}]
    - if: {condition: $on_table, then: [nudge: $step.part, look-closer: {part: $step.part, within: 1 mm}]}
    # For a part from a bin, the search has more to make up for than what is left of a base that was just set down.
    - fallback:
        - sequence:
            - condition: not $on_table
            - invert: {is-assembled: $step.base}
            - square-up: {part: $step.base, for: $step, search: $search, move: false}
        - look-closer: {part: $step.base, within: 1 mm}
    # Where a gripper has no room to refine a pose, the search makes up for it.
    - if:
        condition: $step.clearance < $tight
        then:
          fallback:
            - is-clamped: $step.base
            - is-refined: $step.base
            - square-up: {part: $step.base, for: $step, search: $search}
            - is-located: $step.base
            # The fingers met another width than the mesh has, and may have moved the base.
            - sequence: [park: {}, detect: {part: $step.base, ambiguous: true}]
    - force-success: {make-room: $step}
    - pick-for: {step: $step, grasp: $grasp, from: $bin}
    # In the hand it can show a side that the table hid, and may then need another grasp.
    - fallback:
        - is-certain: $step.part
        - sequence: [look-closer: $step.part, pick-for: {step: $step, grasp: $grasp}]
    # A part from a bin goes straight in, by the search. If that fails, the next attempt finds it on the table.
    - if:
        condition: $on_table and $step.clearance < $tight
        then:
          fallback:
            - is-refined: $step.part
            - eliminate-uncertainty: {part: $step.part, for: $step}
            - park: {}
    - insert: {step: $step, search: $search, any_turn: $any_turn, stay: $stay}
    - park: {stay: $stay}
