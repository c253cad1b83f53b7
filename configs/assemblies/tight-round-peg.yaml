format: 1
description: A round peg in its socket, with 0.3 mm of clearance and no chamfer.
parts:
  socket: {mesh: ../parts/tight-round-socket.stl, unit: mm}
  peg: {mesh: ../parts/tight-round-peg.stl, unit: mm}
base: socket
steps:
  - {part: peg, pose: {xyz: [0, 0, 8 mm]}}
