format: 1
grasps:
  waist: {purpose: use, width: 20.046 mm, pose: {xyz: [0, 2.003 mm, 27.503 mm], rpy: [-90 deg, 0.131 deg, -180 deg]}}
