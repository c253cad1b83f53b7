format: 1
description: A round peg in its socket, with 2 mm of clearance.
parts:
  socket: {mesh: ../parts/round-socket.stl, unit: mm}
  peg: {mesh: ../parts/round-peg.stl, unit: mm}
base: socket
steps:
  - {part: peg, pose: {xyz: [0, 0, 8 mm]}}
