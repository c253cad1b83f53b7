format: 1
arms:
  arm:
    urdf: acme
    pose: {xyz: [0, 0, 0]}
    home: [0, 0, 90 deg, 0, 90 deg, 0]
    gripper: {model: hand-e, driver: {use: acme, host: pretend}}
    driver: {use: acme, host: pretend}
obstacles:
  table: {box: [1.2 m, 1.2 m, 40 mm], pose: {xyz: [0, 0, -20 mm]}}
places:
  table: {area: [200 mm, 200 mm], pose: {xyz: [400 mm, 100 mm, 0]}}
