format: 1
description: A simulated PR2 at a table, with two Hand-Es. Both arms' first joint is the lift of its torso.

arms:
  left:
    urdf: pr2
    flange: l_wrist_roll_link
    mount: &mount {xyz: [65 mm, 0, 0], rpy: [0, 90 deg, 0]}   # a PR2's wrist points along x
    pose: &floor {xyz: [0, 0, -720 mm]}
    home: [250 mm, 70 deg, 0, 90 deg, -70 deg, 90 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: sim}
    driver: sim
  right:
    urdf: pr2
    flange: r_wrist_roll_link
    mount: *mount
    pose: *floor
    home: [250 mm, -70 deg, 0, -90 deg, -70 deg, -90 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: sim}
    driver: sim

cameras:
  overhead:
    pose: {xyz: [560 mm, 0, 650 mm], rpy: [180 deg, 0, -90 deg]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: sim

obstacles:
  table: {box: [600 mm, 1.2 m, 40 mm], pose: {xyz: [650 mm, 0, -20 mm]}}
  camera: {box: [90 mm, 25 mm, 25 mm], pose: {xyz: [560 mm, 0, 665 mm]}}

places:
  table: {area: [220 mm, 300 mm], pose: {xyz: [560 mm, 0, 0]}}
  tall: {joints: {left: [300 mm, 70 deg, 0, 90 deg, -70 deg, 90 deg, -90 deg, 0]}}
