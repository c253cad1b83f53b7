format: 1
description: A square peg in its socket, with 0.3 mm of clearance and no chamfer.
parts:
  socket: {mesh: ../parts/tight-square-socket.stl, unit: mm}
  peg: {mesh: ../parts/tight-square-peg.stl, unit: mm}
base: socket
steps:
  - {part: peg, pose: {xyz: [0, 0, 10 mm]}}
