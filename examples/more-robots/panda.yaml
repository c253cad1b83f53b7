format: 1
description: One simulated Panda, which has seven joints, with a Hand-E.

arms:
  panda:
    urdf: panda
    pose: {xyz: [0, 0, 0]}
    home: [80 deg, -20 deg, 0, -130 deg, 0, 110 deg, 45 deg]
    gripper: {model: hand-e, driver: sim}
    driver: sim

cameras:
  overhead:
    pose: {xyz: [500 mm, 0, 650 mm], rpy: [180 deg, 0, -90 deg]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: sim

obstacles:
  table: {box: [1.2 m, 1.4 m, 40 mm], pose: {xyz: [350 mm, 0, -20 mm]}}
  camera: {box: [90 mm, 25 mm, 25 mm], pose: {xyz: [500 mm, 0, 665 mm]}}

places:
  table: {area: [260 mm, 300 mm], pose: {xyz: [480 mm, 0, 0]}}
