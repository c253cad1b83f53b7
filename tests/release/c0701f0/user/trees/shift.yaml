format: 1
description: Makes every kind of message that a monitor gets, and fails.
params:
  part: {type: part, default: {mesh: ../parts/peg.stl, unit: mm}}
  near: {type: pose, default: {xyz: [230 mm, 60 mm, 0]}}
  batch: {type: integer, default: 1}
tree:
  sequence:
    - detect: {part: $part}
    - move: {arm: left, to: {xyz: [200 mm, 300 mm, 250 mm], rpy: [180 deg, 0, 0]}}
    - log: Batch $batch
    - confirm: Is it good?
    - fail: out of stock
