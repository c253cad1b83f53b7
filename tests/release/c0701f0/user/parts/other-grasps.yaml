format: 1
description: Every key of a grasp file.
grasps:
  neck: {purpose: hand-over, width: 20 mm, pose: {xyz: [0, 0, 47 mm], rpy: [180 deg, 0, 0]}}
  waist: {width: 2 cm, pose: {xyz: [0, 0, 30 mm], quat_xyzw: [0.7071068, 0, 0, 0.7071068]}}
keep_off:
  - {box: [30 mm, 32 mm, 10 mm], pose: {xyz: [0, 0, 1 mm]}}
