format: 1
description: Every key of a cell file. It is read, and never run.
arms:
  left:
    urdf: ur3e
    kinematics: ur-kinematics.yaml
    limits: {wrist_3_joint: [-200 deg, 3.5]}
    pose: {xyz: [10 mm, 25 cm, 0.002], rpy: [1 deg, -2 deg, 0.3 rad]}
    home: [45 deg, -100 deg, 80 deg, -70 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: {use: robotiq, host: 127.0.0.1, port: 63353, model: hand-e, open: 3, closed: 250}}
    driver: {use: ur, host: 127.0.0.1, lookahead: 50 ms, gain: 1500, upper_registers: true, torque_at_tcp: true}
    speed: 40%
    acceleration: 200 deg/s2
    braking: 8 rad/s2
  right:
    urdf: ../written/acme/cell_acme/robot.urdf
    flange: wrist_3
    omit: [tool0]
    mount: {xyz: [0, 5 mm, 20 mm], rpy: [0, 0, 90 deg]}
    pose: {xyz: [0, -600 mm, 0], quat_xyzw: [0, 0, 0.6, 0.8]}
    home: [0, 0, 90 deg, 0, 90 deg, 0]
    gripper: {model: gripper.yaml, driver: probe}
    driver: probe
    wrench: false
  spare:
    urdf: ur5e
    pose: {xyz: [-1.5 m, 0, 0]}
    home: [0, -90 deg, 90 deg, -90 deg, -90 deg, 0]
    gripper: {model: 2f-85, driver: probe}
    driver: probe
cameras:
  probe:
    pose: {xyz: [0, 60 mm, -80 mm], rpy: [10 deg, 0, 0]}
    arm: left
    intrinsics: {width: 64, height: 48, fx: 61, fy: 62, cx: 31.5, cy: 23.5, depth_scale: 0.25 mm}
    distortion: [0.1, -0.2, 0.001, 0.002, 0.03]
    driver: {use: probe, exposure: 20 ms, label: no}
  overhead:
    pose: {xyz: [300 mm, 0, 650 mm], rpy: [180 deg, 0, -90 deg]}
    intrinsics: {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: {use: realsense, serial: "0123", fps: 15, depth_width: 640, depth_height: 360}
  film:
    pose: {xyz: [0, 0, 1]}
    intrinsics: {width: 1280, height: 720, fx: 920, fy: 920, cx: 639.5, cy: 359.5, depth_scale: 0.001}
    driver: {use: opencv, video: video.mp4}
  stored:
    pose: {xyz: [0, 0, 1]}
    intrinsics: {width: 200, height: 150, fx: 615, fy: 615, cx: 99.5, cy: 74.5, depth_scale: 1 mm}
    driver: {use: replay, folder: ../written/frames, loop: true}
obstacles:
  table: {box: [1 m, 1.4 m, 40 mm], pose: {xyz: [200 mm, 0, -20 mm]}}
  post: {box: [50 mm, 60 mm, 700 mm], pose: {xyz: [700 mm, 0, 350 mm], rpy: [0, 0, 30°]}}
places:
  table: {area: [260 mm, 300 mm], pose: {xyz: [230 mm, 0, 0]}}
  bin: {bin: [220 mm, 150 mm, 35 mm], pose: {xyz: [295 mm, 245 mm, 5 mm], rpy: [0, 0, 10 deg]}}
  aside: {bin: [220 mm, 130 mm, 35 mm], pose: {xyz: [295 mm, -235 mm, 5 mm]}}
  done: {area: [90 mm, 260 mm], pose: {xyz: [415 mm, 0, 0]}}
  above: {pose: {xyz: [250 mm, 0, 200 mm], rpy: [180 deg, 0, 0]}}
  folded: {joints: {left: [0, -90 deg, 120 deg, -90 deg, -90 deg, 0]}}
plcs:
  line: {driver: {use: modbus, host: 127.0.0.1, port: 5020, unit: 2, inputs_are_coils: true}}
signals:
  start: {device: line, input: 3}
  busy: {device: left, output: 2}
services:
  detector: {runs: "tcp://127.0.0.1:5601", key: vision, deadline: 0.5 min}
  planner: {runs: child, use: direct}
  grasping: {runs: runtime}
  # These names stand in cell files, so they outlive any renaming of the services.
  router: {runs: child}
  regrasp: {runs: child}
  precision: {runs: child}
  assembly: {runs: child}
  torso: {runs: child}
  roomy: {runs: child}
  clutter: {runs: child}
  taking: {runs: child}
  calibration: {runs: child}
  mark-detector: {runs: child}
  photo-detector: {runs: child}
  left-gripper: {deadline: 2 s}
keys: {folder: keys, runtime: controller, allow: [controller, desk]}
monitor: {address: "tcp://127.0.0.1:5590", keys: keys, key: vision, watch: [desk], command: [controller]}
recordings: {folder: recordings, megabytes: 50}
calibration: ../written/calibration.yaml
tree_path: [trees/library]
