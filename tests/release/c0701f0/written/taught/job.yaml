format: 1
description: Taught by demonstration.
parts:
  socket: {mesh: square-socket, unit: mm}
  peg: {mesh: square-peg, unit: mm}
base: socket
steps:
  - part: peg
    pose: {xyz: [0, 0, 10 mm], rpy: [0, 0, 0]}
    direction: [0, 0, -1]
