format: 1
description: Every key of an assembly file.
parts:
  socket: {mesh: parts/socket.stl, unit: mm, mass: 80 g}
  peg: {mesh: parts/peg.stl, unit: mm, density: 2.7 g/cm3, grasps: parts/other-grasps.yaml}
base: socket
steps:
  - {part: peg, pose: {xyz: [0, 0, 10 mm], rpy: [0, 0, 90 deg]}, direction: [0, 0, -2]}
