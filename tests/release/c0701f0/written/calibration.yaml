format: 1
calibrated: 2026-12-25 01:16 UTC, by cell calibrate
cameras:
  overhead:
    pose:
      xyz: [0.2967863, -0.004182, 0.6417028]
      quat_xyzw: [-0.704202694, 0.70996173, 0.007265999, 0.000336463]
    intrinsics: {width: 640, height: 480, fx: 627.3527688789638, fy: 627.3799219829724,
      cx: 319.4501679269897, cy: 239.52442891880406, depth_scale: 0.001}
    distortion: [-0.0008303639642040344, 0.0021523755014234, 0.0, 0.0, 0.0]
arms:
  right:
    pose:
      xyz: [-3.6e-06, -0.2500101, 1.36e-05]
      quat_xyzw: [-1.9454e-05, 5.732e-06, 1.379e-06, 1.0]
places:
  table:
    pose:
      xyz: [0.23, 0.0, 3.41e-05]
      quat_xyzw: [2.5184e-05, 3.965e-06, 0.0, 1.0]
  bin:
    pose:
      xyz: [0.295, 0.2449997, 0.0050459]
      quat_xyzw: [2.5184e-05, 3.965e-06, 0.0, 1.0]
  aside:
    pose:
      xyz: [0.295, -0.2350003, 0.0050217]
      quat_xyzw: [2.5184e-05, 3.965e-06, 0.0, 1.0]
  done:
    pose:
      xyz: [0.415, 0.0, 3.26e-05]
      quat_xyzw: [2.5184e-05, 3.965e-06, 0.0, 1.0]
obstacles:
  table:
    pose:
      xyz: [0.1999998, 1.0e-06, -0.0199657]
      quat_xyzw: [2.5184e-05, 3.965e-06, 0.0, 1.0]
