format: 1
tool:
  length: 200 mm
  diameter: 16 mm
  marks:
    - {color: [210, 35, 120], at: 25 mm}
    - {color: [20, 170, 200], at: 130 mm}
