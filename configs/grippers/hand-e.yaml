format: 1
description: >-
  Robotiq Hand-E with its coupling and standard fingertips. Stroke, speed, mass and lengths follow
  the maker's figures. The finger section, pad length and friction are estimates: measure yours.
stroke: 50 mm
counts: 255
force: 60 N
speed: 100 mm/s
mass: 1.06 kg
friction: 0.8
body_diameter: 75 mm
body_length: 110 mm
finger_length: 46.5 mm
finger_width: 20 mm
finger_thickness: 8 mm
pad_length: 18 mm
