format: 1
description: Take an object from a person or a stand, by a taught grasp. It ends in a gripper.
params:
  part: {type: part, default: screwdriver}
  also: {type: part, optional: true, description: "A second object, for the other arm at the same time."}
  grasp: {type: text, default: use, description: The name or purpose of a taught grasp.}
  confirm: {type: bool, default: false, description: Wait for a person's yes before any arm moves.}
  held_by: {type: text, default: person, description: "In a simulated cell: person or stand."}
  used: {type: arm, direction: out, description: The arm that holds the part.}
scenario:
  parts: [$part, $also]
  held_by: $held_by
  grasp: $grasp
tree:
  sequence:
    - knows-grasp: {part: $part, grasp: $grasp}
    - if: {condition: given($also), then: {knows-grasp: {part: $also, grasp: $grasp}}}
    - if:
        condition: $confirm
        then:
          confirm: Take $part? The arms will move as soon as it is held still.
    - park: {}
    - await-still: {part: $part, also: $also}
    - if:
        condition: given($also)
        then:
          - share-out: {part: $part, also: $also, grasp: $grasp, first: $used, second: $other}
          - parallel:
              - take: {part: $part, grasp: $grasp, arm: $used}
              - take: {part: $also, grasp: $grasp, arm: $other}
        else:
          take: {part: $part, grasp: $grasp, used: $used}
