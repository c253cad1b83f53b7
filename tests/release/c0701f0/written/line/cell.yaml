format: 1
description: Two UR3e arms with Hand-E grippers under two RealSense cameras.

# Fill in each blank, and replace every pose and size by what you measure. Planners avoid only what is listed here.
arms:
  left:
    urdf: ur3e                            # ur5e, or the path of a URDF
    # kinematics: left-calibration.yaml   # this robot's factory calibration
    pose: {xyz: [0, 250 mm, 0], rpy: [0, 0, 0]}   # of base_link, which is the controller's base turned by 180 degrees
    home: [45 deg, -100 deg, 80 deg, -70 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: robotiq}
    driver:
      use: ur
      host:
  right:
    urdf: ur3e
    # kinematics: right-calibration.yaml
    pose: {xyz: [0, -250 mm, 0], rpy: [0, 0, 0]}
    home: [135 deg, -80 deg, -80 deg, -110 deg, 90 deg, 0]
    gripper: {model: hand-e, driver: robotiq}
    driver:
      use: ur
      host:

cameras:
  overhead:
    pose: {xyz: [300 mm, 0, 650 mm], rpy: [180 deg, 0, -90 deg]}   # of the colour lens
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver:
      use: realsense
      serial:
  over-bin:
    pose: {xyz: [295 mm, 245 mm, 650 mm], rpy: [180 deg, 0, 0]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver:
      use: realsense
      serial:

# calibration: calibration.yaml   # from `cell calibrate`

obstacles:
  table: {box: [1 m, 1.4 m, 40 mm], pose: {xyz: [200 mm, 0, -20 mm]}}
  cameras: {box: [90 mm, 320 mm, 25 mm], pose: {xyz: [300 mm, 110 mm, 665 mm]}}

places:
  table: {area: [260 mm, 300 mm], pose: {xyz: [230 mm, 0, 0]}}
  bin: {bin: [220 mm, 150 mm, 35 mm], pose: {xyz: [295 mm, 245 mm, 5 mm]}}
  aside: {bin: [220 mm, 130 mm, 35 mm], pose: {xyz: [295 mm, -235 mm, 5 mm]}}
  done: {area: [90 mm, 260 mm], pose: {xyz: [415 mm, 0, 0]}}

signals:   # for the tree `production`
  start: {device: left, input: 0}
  busy: {device: left, output: 0}
  done: {device: left, output: 1}
  fault: {device: left, output: 2}

tree_path: [trees]
