format: 1
description: Do one step of an assembly whose parts have been detected.
params:
  step: {type: step}
  tight: {type: length, default: 1 mm, description: "With less clearance than this, grasps first refine the poses."}
  search: {type: length, default: 3 mm, description: How far aside to search for the opening.}
  grasp: {type: text, optional: true, description: The name or purpose of the taught grasp that inserts the part.}
  any_turn: {type: bool, default: false, description: Accept an orientation that is ambiguous at the camera's resolution.}
tree:
  sequence:
    # Where a gripper has no room to refine a pose, the search makes up for it.
    - if:
        condition: $step.clearance < $tight
        then:
          fallback:
            - is-clamped: $step.base
            - square-up: {part: $step.base}
            - is-located: $step.base
            # The fingers met another width than the mesh has, and may have moved the base.
            - sequence: [park: {}, detect: {part: $step.base, ambiguous: true}]
    - pick-for: {step: $step, grasp: $grasp}
    - if:
        condition: $step.clearance < $tight
        then:
          fallback:
            - eliminate-uncertainty: {part: $step.part, for: $step}
            - park: {}
    - insert: {step: $step, search: $search, any_turn: $any_turn}
    - park: {}
