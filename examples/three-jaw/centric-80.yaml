format: 1
kind: three-jaw
description: A three-jaw centric gripper for parts up to 74 mm across. The figures are made up, so measure yours.
stroke: 80 mm
force: 40 N
speed: 100 mm/s
mass: 0.9 kg
friction: 0.7
body_diameter: 100 mm
body_length: 90 mm
finger_length: 50 mm
finger_width: 10 mm
finger_thickness: 8 mm
pad_length: 16 mm
