format: 1
description: A holder in a plate and a pin in the holder, with 0.3 mm of clearance and no chamfer.
parts:
  plate: {mesh: ../parts/tight-plate.stl, unit: mm}
  holder: {mesh: ../parts/tight-holder.stl, unit: mm}
  pin: {mesh: ../parts/tight-pin.stl, unit: mm}
base: plate
steps:
  - {part: holder, pose: {xyz: [0, 0, 8 mm]}}
  - {part: pin, pose: {xyz: [0, 0, 30 mm]}}
