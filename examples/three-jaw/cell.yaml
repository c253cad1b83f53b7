format: 1
description: One simulated UR5e with a three-jaw gripper.

arms:
  arm:
    urdf: ur5e
    pose: {xyz: [0, 0, 0]}
    home: [70 deg, -100 deg, 100 deg, -90 deg, -90 deg, 0]
    gripper: {model: centric-80.yaml, driver: sim}
    driver: sim

cameras:
  overhead:
    pose: {xyz: [480 mm, 0, 650 mm], rpy: [180 deg, 0, -90 deg]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: sim

obstacles:
  table: {box: [1.2 m, 1.4 m, 40 mm], pose: {xyz: [350 mm, 0, -20 mm]}}
  camera: {box: [90 mm, 25 mm, 25 mm], pose: {xyz: [480 mm, 0, 665 mm]}}

places:
  table: {area: [240 mm, 240 mm], pose: {xyz: [480 mm, 0, 0]}}
  done: {area: [160 mm, 160 mm], pose: {xyz: [450 mm, -280 mm, 0]}}
