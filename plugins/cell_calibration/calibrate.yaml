format: 1
description: One round of `cell calibrate`.
tree:
  sequence:
    - park: {}
    - collect-views: {}
