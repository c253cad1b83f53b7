format: 1
description: A square peg in its socket, with 2 mm of clearance.
parts:
  socket: {mesh: ../parts/square-socket.stl, unit: mm}
  peg: {mesh: ../parts/square-peg.stl, unit: mm}
base: socket
steps:
  - {part: peg, pose: {xyz: [0, 0, 10 mm]}}
