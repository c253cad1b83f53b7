format: 1
description: Do one step of an assembly whose parts have been detected.
params:
  step: {type: step}
  tight: {type: length, default: 1 mm, description: "With less play than this, grasps first fix the poses."}
  search: {type: length, default: 3 mm, description: How far aside to feel for the opening.}
  grasp: {type: text, optional: true, description: The name or purpose of the taught grasp that inserts the part.}
  any_turn: {type: bool, default: false, description: Accept a turn that only details too small to see would tell.}
tree:
  sequence:
    # Where a hand has no room to fix a pose, the search makes up for it.
    - if:
        condition: $step.play < $tight
        then:
          fallback:
            - square-up: {part: $step.base}
            - is-located: $step.base
            # The fingers met another width than the mesh has, and may have moved the base.
            - sequence: [park: {}, detect: {part: $step.base, ambiguous: true}]
    - pick-for: {step: $step, grasp: $grasp}
    - if:
        condition: $step.play < $tight
        then:
          fallback:
            - eliminate-uncertainty: {part: $step.part, for: $step}
            - park: {}
    - insert: {step: $step, search: $search, any_turn: $any_turn}
    - park: {}
