format: 1
params:
  in_assembly: {type: assembly, direction: in}
  in_arm: {type: arm, direction: in}
  in_step: {type: step, direction: in}
  in_text: {type: text, direction: in}
  out_arm: {type: arm, direction: out}
  in_length: {type: length, direction: in}
  in_bool: {type: bool, direction: in}
  in_area: {type: area, direction: in}
  in_part: {type: part, direction: in}
  in_surface: {type: surface, direction: in}
  out_integer: {type: integer, direction: out}
  out_bool: {type: bool, direction: out}
  in_pose: {type: pose, direction: in}
  in_integer: {type: integer, direction: in}
  in_duration: {type: duration, direction: in}
  in_output: {type: output, direction: in}
  in_input: {type: input, direction: in}
  in_speed: {type: speed, direction: in}
  in_planner: {type: planner, direction: in}
  in_place: {type: place, direction: in}
  in_angle: {type: angle, direction: in}
  out_pose: {type: pose, direction: out}
  out_text: {type: text, direction: out}
  in_camera: {type: camera, direction: in}
  in_list_of_part: {type: list of part, direction: in}
tree:
  sequence:
  - turn-base: {assembly: $in_assembly, arm: $in_arm}
  - pick-for: {step: $in_step, arm: $in_arm, grasp: $in_text, used: $out_arm}
  - insert: {step: $in_step, search: $in_length, any_turn: $in_bool}
  - put-aside: {assembly: $in_assembly, to: $in_area}
  - free-hands: {}
  - is-located: {part: $in_part}
  - {is-located: $in_part}
  - forget: {part: $in_part}
  - {forget: $in_part}
  - is-assembled: {part: $in_part}
  - {is-assembled: $in_part}
  - pick-any: {from: $in_surface, to: $in_surface, arm: $in_arm, aside: $in_surface,
      used: $out_arm}
  - lay-down: {arm: $in_arm, to: $in_surface}
  - clear: {from: $in_surface, to: $in_surface, arm: $in_arm, moved: $out_integer}
  - unstack: {area: $in_area, moved: $out_bool}
  - pick: {part: $in_part, arm: $in_arm, for: $in_pose, grasp: $in_text, used: $out_arm}
  - place: {part: $in_part, to: $in_pose}
  - knows-grasp: {part: $in_part, grasp: $in_text}
  - sequence:
      do:
      - succeed: {}
  - sequence:
    - succeed: {}
  - fallback:
      do:
      - succeed: {}
  - fallback:
    - succeed: {}
  - reactive-sequence:
      do:
      - succeed: {}
  - reactive-sequence:
    - succeed: {}
  - reactive-fallback:
      do:
      - succeed: {}
  - reactive-fallback:
    - succeed: {}
  - parallel:
      successes: $in_integer
      do:
      - succeed: {}
  - parallel:
    - succeed: {}
  - if:
      condition: 1 < 2
      then:
        succeed: {}
      else:
        succeed: {}
  - repeat:
      times: $in_integer
      do:
        succeed: {}
  - retry:
      attempts: $in_integer
      do:
        succeed: {}
  - while:
      condition: 1 < 2
      do:
        succeed: {}
  - timeout:
      seconds: $in_duration
      do:
        succeed: {}
  - invert:
      do:
        succeed: {}
  - invert:
      succeed: {}
  - force-success:
      do:
        succeed: {}
  - force-success:
      succeed: {}
  - force-failure:
      do:
        succeed: {}
  - force-failure:
      succeed: {}
  - finally:
      do:
        succeed: {}
      cleanup:
        succeed: {}
  - succeed: {}
  - fail: {message: 1 < 2}
  - {fail: 1 < 2}
  - condition: {that: 1 < 2}
  - {condition: 1 < 2}
  - log: {message: 1 < 2}
  - {log: 1 < 2}
  - wait: {seconds: $in_duration}
  - {wait: $in_duration}
  - confirm: {message: 1 < 2}
  - {confirm: 1 < 2}
  - set-signal: {signal: $in_output, to: $in_bool}
  - {set-signal: $in_output}
  - await-signal: {signal: $in_input, value: $in_bool}
  - {await-signal: $in_input}
  - is-signal: {signal: $in_input}
  - {is-signal: $in_input}
  - move: {arm: $in_arm, to: $in_pose, straight: $in_bool, speed: $in_speed, planner: $in_planner}
  - park: {arm: $in_arm}
  - stay-near:
      do:
        succeed: {}
  - stay-near:
      succeed: {}
  - move-torso: {arm: $in_arm, to: $in_place}
  - {move-torso: $in_place}
  - assume: {part: $in_part, near: $in_pose, within: $in_length, above: $in_length,
      turn: $in_angle}
  - fix-pose: {part: $in_part, for: $in_step, conform: $in_bool, found: $out_pose,
      uncertain: $out_text}
  - square-up: {part: $in_part}
  - reorient: {part: $in_part, goal: $in_pose, hold: $in_bool, arm: $in_arm, 'on': $in_area,
      grasp: $in_text, found: $out_pose}
  - await-still: {part: $in_part, also: $in_part, seconds: $in_duration, within: $in_length,
      patience: $in_duration, camera: $in_camera}
  - share-out: {part: $in_part, also: $in_part, grasp: $in_text, first: $out_arm,
      second: $out_arm}
  - take: {part: $in_part, grasp: $in_text, arm: $in_arm, used: $out_arm}
  - detect: {part: $in_part, in: $in_area, camera: $in_camera, ambiguous: $in_bool,
      found: $out_pose}
  - inspect: {parts: $in_list_of_part, camera: $in_camera}
