format: 1
dictionary: DICT_4X4_50
parts:
  socket:
    mesh: square-socket
    unit: mm
    markers:
      - {id: 0, size: 34 mm, pose: {xyz: [0, 0, 0], rpy: [-180 deg, 0, -180 deg]}}
      - {id: 1, size: 24 mm, pose: {xyz: [0, -21 mm, 15 mm], rpy: [90 deg, 0, 0]}}
      - {id: 2, size: 24 mm, pose: {xyz: [-21 mm, 0, 15 mm], rpy: [90 deg, 0, -90 deg]}}
      - {id: 3, size: 24 mm, pose: {xyz: [0, 21 mm, 15 mm], rpy: [90 deg, 0, 180 deg]}}
      - {id: 4, size: 24 mm, pose: {xyz: [21 mm, 0, 15 mm], rpy: [90 deg, 0, 90 deg]}}
  peg:
    mesh: square-peg
    unit: mm
    markers:
      - {id: 5, size: 16 mm, pose: {xyz: [-10 mm, 0, 37.273 mm], rpy: [90 deg, 0, -90 deg]}}
      - {id: 6, size: 16 mm, pose: {xyz: [0, -10 mm, 37.273 mm], rpy: [90 deg, 0, 0]}}
      - {id: 7, size: 16 mm, pose: {xyz: [0, 10 mm, 37.273 mm], rpy: [90 deg, 0, 180 deg]}}
      - {id: 8, size: 16 mm, pose: {xyz: [10 mm, 0, 37.273 mm], rpy: [90 deg, 0, 90 deg]}}
      - {id: 9, size: 14 mm, pose: {xyz: [0, 0, 55 mm], rpy: [0, 0, 0]}}
