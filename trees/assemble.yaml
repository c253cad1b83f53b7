format: 1
description: Find the parts of an assembly on the table, and put them together.
params:
  assembly: {type: assembly, default: square-peg}
  tight: {type: length, default: 1 mm, description: "With less clearance than this, grasps first refine the poses."}
  search: {type: length, default: 3 mm, description: How far aside to search for an opening.}
  attempts: {type: integer, default: 1, description: "For each step. After a failure, it detects the parts again and goes on."}
  grasp: {type: text, optional: true, description: The name or purpose of the taught grasp that inserts each part.}
  any_turn: {type: bool, default: false, description: Accept an orientation that is ambiguous at the camera's resolution.}
  bin: {type: bin, optional: true, description: Where each part that is not on the table is taken from.}
  inspect: {type: bool, default: true, description: Check by the fixed camera. Unset it if you do so later.}
scenario: {parts: [$assembly.parts]}
tree:
  sequence:
    - for-each: {items: $assembly.steps, as: $step, do: [slides-in: $step, knows-grasp: {part: $step.part, grasp: $grasp}]}
    - stages-left: {assembly: $assembly, stages: $stages}
    - for-each:
        items: $stages
        as: $stage
        do:
          - set: {ready: false}
          - for-each:
              items: $stage.steps
              as: $step
              do:
                retry:
                  attempts: $attempts
                  do:
                    # Before the first step, and after a failure.
                    - if:
                        condition: not $ready
                        then: {set-up: {assembly: $assembly, stage: $stage, search: $search, any_turn: $any_turn, bin: $bin}}
                    - set: {ready: false}
                    - fallback:
                        - is-assembled: $step.part
                        - fit: {step: $step, tight: $tight, search: $search, grasp: $grasp, any_turn: $any_turn, bin: $bin, stay: true}
                    - set: {ready: true}
          - close-stage: {assembly: $assembly, stage: $stage}
    - shifted-parts: {assembly: $assembly, parts: $shifted}
    - for-each: {items: $shifted, as: $part, do: {force-success: {square-up: {part: $part, centre: true}}}}
    # Not retried: a check that is repeated until it passes would pass on noise.
    - check-seats: {assembly: $assembly, unseen: $unseen, turned: $turned}
    - set: {reworked: false}
    - for-each: {items: $turned, as: $part, do: [force-success: {square-up: {part: $part}}, set: {reworked: true}]}
    - if: {condition: $reworked, then: {check-seats: {assembly: $assembly, unseen: $unseen, reworked: true}}}
    - if: {condition: $inspect, then: [park: {}, inspect: {parts: $unseen}]}
