format: 1
description: One simulated arm under a small camera.
arms:
  left:
    urdf: ur3e
    pose:
      xyz: [0, 250 mm, 0]
    home: [45 deg, -100 deg, 80 deg, -70 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: sim}
    driver: sim
cameras:
  overhead:
    pose:
      xyz: [230 mm, 60 mm, 500 mm]
      rpy: [180 deg, 0, -90 deg]
    intrinsics: {width: 200, height: 150, fx: 615, fy: 615, cx: 99.5, cy: 74.5, depth_scale: 1
        mm}
    driver: sim
obstacles:
  table:
    box: [1 m, 1.4 m, 40 mm]
    pose:
      xyz: [200 mm, 0, -20 mm]
places:
  table:
    area: [100 mm, 120 mm]
    pose:
      xyz: [230 mm, 60 mm, 0]
  inspection: {pose: {xyz: [79.444 mm, 514.776 mm, 225.019 mm], rpy: [-180 deg, 0, -45 deg]}}
  rest: {joints: {left: [0.7854, -1.74533, 1.39626, -1.22173, -1.5708, 0]}}
signals:
  start: {device: left, input: 0}
  busy: {device: left, output: 0}
