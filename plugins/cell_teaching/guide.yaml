format: 1
description: The run behind `cell teach grasp` and `cell teach place`.
tree:
  guide-arm: {}
