format: 1
kind: suction
description: >-
  A flat rubber cup of 30 mm on a stem, at the vacuum for which catalogues rate cups. The effective area, the gap and
  the friction are estimates: take yours from the cup's data sheet.
diameter: 30 mm
vacuum: 600 mbar
effective_area: 0.8
friction: 0.5
lip_gap: 1.5 mm
cup_height: 8 mm
length: 160 mm
body_diameter: 16 mm
mass: 120 g
