format: 1
description: An arm that is not simulated, so that its runs keep a journal.
arms:
  left:
    urdf: ur3e
    pose: {xyz: [0, 250 mm, 0]}
    home: [45 deg, -100 deg, 80 deg, -70 deg, -90 deg, 0]
    gripper: {model: hand-e, driver: probe}
    driver: {use: probe, host: bench}
plcs:
  line: {driver: probe}
signals:
  busy: {device: line, output: 4}
services:
  left: {runs: runtime}
  left-gripper: {runs: runtime}
  line: {runs: runtime}
recordings: {megabytes: 0}
