format: 1
description: Every control node, type and operator. Each `note` that runs is kept, in order.
params:
  gap: {type: length, default: 12.5 mm, description: A length.}
  angle: {type: angle, default: 30 deg}
  pause: {type: duration, default: 20 ms}
  push: {type: force, default: 5 N}
  weight: {type: mass, default: 250 g}
  pace: {type: speed, default: 40 mm/s}
  dense: {type: density, default: 2.7 g/cm3}
  rate: {type: acceleration, default: 90 deg/s2}
  share: {type: number, default: 30%}
  word: {type: text, default: no}
  goal: {type: integer or pose, default: 2}
  spot: {type: pose, default: {xyz: [3 cm, 40 mm, 0], rpy: [0, 0, 90 deg]}}
  origin: {type: pose, default: {xyz: [0, 0, 0]}}
  counts: {type: list of integer, default: [3, 4, 5]}
  job: {type: assembly, default: ../assembly.yaml}
  sum: {type: integer, direction: out}
  total: {type: length, direction: out}
  noted: {type: bool, direction: out}
  far: {type: length, direction: out}
tree:
  sequence:
    - note: $word
    - keep-numbers: {length: $gap, angle: $angle, duration: $pause, force: $push, mass: $weight, speed: $pace,
                     density: $dense, acceleration: $rate, number: $share, goal: $goal}
    - set: {sum: 0, total: $gap, far: "$(distance($spot, $origin) + abs(-1 mm) + min($spot.x, $spot.y) - max($spot.z, 2 mm) / 2)"}
    - for-each: {items: $counts, as: $each, do: {set: {sum: $sum + $each * 7 % 4}}}
    - for-each:
        items: $job.steps
        as: $step
        do: {condition: $step.part.name == 'peg' and $step.base.name == $job.base.name and $step.pose.z > 9 mm and $step.play > 0 mm}
    - condition: len($job.parts) == 2 and not ($spot.yaw < 89 deg or $job.name != 'assembly')
    - double: {total: $total, noted: $noted}
    - double: {total: $total, by: 1 mm, note: again, noted: $noted}
    - fallback: [{fail: {}}, {fail: on purpose}, {note: fallback}, {note: never}]
    - if: {condition: $sum > 100, then: {note: never}, else: [{note: else}, {succeed: {}}]}
    - if: {condition: $sum <= 0, then: {fail: {}}}
    - switch: {value: $word, cases: {yes: {note: never}, no: {note: case}}, default: {note: never}}
    - invert: {switch: {value: $sum, cases: {99: {note: never}}}}
    - repeat: {times: 2, do: {note: repeat}}
    - invert: {retry: {attempts: 3, do: [{note: retry}, {fail: {}}]}}
    - set: {left: 2}
    - while: {condition: $left >= 1, do: [{note: while}, {set: {left: $left - 1}}]}
    - invert: {timeout: {seconds: 50 ms, do: {finally: {do: {wait: 1 h}, cleanup: {note: cleanup}}}}}
    - force-success: {force-failure: {note: forced}}
    - parallel: [[{wait: {seconds: 0.2}}, {note: slow}], [{wait: $pause}, {note: quick}]]
    - parallel: {successes: 1, do: [[{wait: 1 min}, {note: never}], {note: first}]}
    - set: {go: true}
    - parallel:
        - invert: {reactive-sequence: [{condition: $go}, [{wait: 1 min}, {note: never}]]}
        - reactive-fallback: [{condition: not $go}, [{wait: 1 min}, {note: never}]]
        - [{wait: $pause}, {set: {go: false}}]
    - confirm: Go on?
    - log: The sum is $sum
