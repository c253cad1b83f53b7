format: 1
params:
  held: {type: text, direction: out}
tree:
  sequence:
    - set-signal: {signal: busy, to: true}
    - describe-held: {arm: left, held: $held}
