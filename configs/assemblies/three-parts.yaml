format: 1
description: A holder in a plate and a pin in the holder, with 2 mm of clearance.
parts:
  plate: {mesh: ../parts/plate.stl, unit: mm}
  holder: {mesh: ../parts/holder.stl, unit: mm}
  pin: {mesh: ../parts/pin.stl, unit: mm}
base: plate
steps:
  - {part: holder, pose: {xyz: [0, 0, 8 mm]}}
  - {part: pin, pose: {xyz: [0, 0, 30 mm]}}
