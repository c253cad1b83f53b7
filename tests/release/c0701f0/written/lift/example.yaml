format: 1
params:
  by: {type: length, default: 30 mm}
  reached: {type: pose, direction: out}
tree:
  sequence:
    - move: {arm: left, to: table}
    - lift: {arm: left, by: $by, reached: $reached}
