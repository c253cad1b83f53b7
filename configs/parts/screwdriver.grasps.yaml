format: 1
grasps:
  top: {purpose: use, width: 22 mm, pose: {xyz: [12 mm, 0, 0], rpy: [90 deg, 0, 90 deg]}}
  side: {purpose: hand-over, width: 22 mm, pose: {xyz: [35 mm, 0, 0], rpy: [180 deg, 0, 90 deg]}}
