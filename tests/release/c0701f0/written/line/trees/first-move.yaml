format: 1
description: Take each arm above the table and home again, to see that the cell file is true.
tree:
  sequence:
    - park: {}
    - move: {arm: left, to: table}
    - confirm: Is the left hand 120 mm above the middle of the table area?
    - park: {arm: left}
    - move: {arm: right, to: table}
    - confirm: Is the right hand in the same place?
    - park: {arm: right}
