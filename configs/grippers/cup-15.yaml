format: 1
kind: suction
description: >-
  A flat rubber cup of 15 mm on a stem, at the vacuum for which catalogues rate cups. The effective area, the gap and
  the friction are estimates: take yours from the cup's data sheet.
diameter: 15 mm
vacuum: 600 mbar
effective_area: 0.8
friction: 0.5
lip_gap: 1 mm
cup_height: 8 mm
length: 160 mm
body_diameter: 12 mm
mass: 120 g
