format: 1
tool:
  length: 180 mm
  diameter: 22 mm
  mark_width: 15 mm
  marks:
    - {color: [235, 200, 30], at: 20 mm}
    - {color: [30, 170, 70], at: 110 mm}
