format: 1
description: A node that uses what the `cell` object offers.
tree:
  tour: {arm: left, camera: overhead}
