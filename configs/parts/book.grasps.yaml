format: 1
grasps:
  top: {purpose: hand-over, width: 12 mm, pose: {xyz: [0, 49 mm, -6 mm], rpy: [90 deg, -90 deg, 0]}}
  side: {purpose: use, width: 12 mm, pose: {xyz: [-34 mm, 0, -6 mm], rpy: [180 deg, -90 deg, 0]}}
