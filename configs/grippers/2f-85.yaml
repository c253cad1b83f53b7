format: 1
description: >-
  Robotiq 2F-85 with its coupling and standard fingertips, at its closed length. The body takes in
  the knuckles. The real tips swing back by up to 14 mm as they open, so wide parts are held that
  much nearer the tips than planned. The finger section and friction are estimates: measure yours.
stroke: 85 mm
counts: 227
force: 80 N
speed: 100 mm/s
mass: 0.9 kg
friction: 0.8
body_diameter: 127 mm
body_length: 129 mm
finger_length: 45 mm
finger_width: 22 mm
finger_thickness: 8 mm
pad_length: 37 mm
