format: 1
tree:
  grip: {arm: left, part: {mesh: ../parts/peg.stl, unit: mm, density: 2.7 g/cm3, mass: 55 g}}
