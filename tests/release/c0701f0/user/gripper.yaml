format: 1
description: Every key of a gripper file.
stroke: 6.4 cm
counts: 200
force: 45 N
speed: 80 mm/s
mass: 900 g
friction: 0.7
body_diameter: 70 mm
body_length: 0.105
finger_length: 2 in
finger_width: 18 mm
finger_thickness: 7000 um
pad_length: 16 mm
