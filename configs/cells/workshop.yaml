format: 1
description: A simulated job shop. Two UR5e, each with a parallel gripper, a suction cup and a wrist camera, a vise, and a mill.

arms:
  left:
    urdf: ur5e
    pose: {xyz: [0, 400 mm, 0], rpy: [0, 0, 0]}
    home: [45 deg, -100 deg, 100 deg, -90 deg, -90 deg, 0]
    gripper: {model: 2f-85, driver: sim}
    tools:
      cup:
        model: cup-30
        mount: {xyz: [0, 0, 8 mm], rpy: [0, 90 deg, 0]}   # so near the flange that it stays above the deep bin's rim
        signals: {grip: left-vacuum, held: left-sealed, release: left-blow-off}
    driver: sim
  right:
    urdf: ur5e
    pose: {xyz: [0, -400 mm, 0], rpy: [0, 0, 0]}
    home: [135 deg, -80 deg, -100 deg, -90 deg, 90 deg, 0]
    gripper: {model: hand-e, driver: sim}
    tools:
      cup:
        model: cup-15
        mount: {xyz: [0, 0, 25 mm], rpy: [0, 90 deg, 0]}
        signals: {grip: right-vacuum, held: right-sealed, release: right-blow-off}
    driver: sim

cameras:
  overhead:
    pose: {xyz: [500 mm, 0, 750 mm], rpy: [180 deg, 0, -90 deg]}
    intrinsics: {width: 1280, height: 720, fx: 920, fy: 920, cx: 639.5, cy: 359.5, depth_scale: 1 mm}
    driver: sim
  over-bin:
    pose: {xyz: [500 mm, 400 mm, 750 mm], rpy: [180 deg, 0, 0]}
    intrinsics: &vga {width: 640, height: 480, fx: 615, fy: 615, cx: 319.5, cy: 239.5, depth_scale: 1 mm}
    driver: sim
  over-deep-bin:
    pose: {xyz: [-240 mm, 790 mm, 800 mm], rpy: [180 deg, 0, 0]}
    intrinsics: *vga
    driver: sim
  left-wrist:
    arm: left
    pose: {xyz: [-80 mm, 0, -105 mm], rpy: [0, 0, 90 deg]}
    housing: &d435 [90 mm, 25 mm, 25 mm]
    intrinsics: *vga
    driver: sim
  right-wrist:
    arm: right
    pose: {xyz: [-55 mm, 0, -100 mm], rpy: [0, 0, 90 deg]}
    housing: *d435
    intrinsics: *vga
    driver: sim

obstacles:
  table: {box: [1.4 m, 2 m, 40 mm], pose: {xyz: [300 mm, 100 mm, -20 mm]}}
  cameras: {box: [90 mm, 500 mm, 25 mm], pose: {xyz: [500 mm, 200 mm, 765 mm]}}
  deep-bin-camera: {box: [90 mm, 25 mm, 25 mm], pose: {xyz: [-240 mm, 790 mm, 815 mm]}}
  pedestal: {box: [40 mm, 80 mm, 60 mm], pose: {xyz: [700 mm, 0, 30 mm]}}
  mill-base: {box: [480 mm, 640 mm, 100 mm], pose: {xyz: [-720 mm, -400 mm, -10 mm]}}
  mill-back: {box: [20 mm, 640 mm, 760 mm], pose: {xyz: [-950 mm, -400 mm, 420 mm]}}
  mill-left: {box: [480 mm, 20 mm, 760 mm], pose: {xyz: [-720 mm, -90 mm, 420 mm]}}
  mill-right: {box: [480 mm, 20 mm, 760 mm], pose: {xyz: [-720 mm, -710 mm, 420 mm]}}
  mill-roof: {box: [480 mm, 640 mm, 20 mm], pose: {xyz: [-720 mm, -400 mm, 810 mm]}}

fixtures:
  # Narrow and raised, so that a level gripper reaches over the jaws and clears the table.
  vise:
    kind: vise
    pose: {xyz: [700 mm, 0, 100 mm], rpy: [0, 0, 90 deg]}
    stroke: 110 mm
    jaw: [15 mm, 40 mm, 12 mm]
    body: [140 mm, 40 mm, 40 mm]
    groove: {width: 6 mm, angle: 90 deg}
    force: 200 N
    speed: 60 mm/s
    friction: 0.5
    signals: {close: vise-close, clamped: vise-clamped, opened: vise-opened}

machines:
  # Behind the right arm, away from the table's work.
  mill:
    pose: {xyz: [-720 mm, -400 mm, 40 mm]}
    interior: {box: [460 mm, 600 mm, 760 mm], pose: {xyz: [10 mm, 0, 380 mm]}}
    door: {box: [20 mm, 640 mm, 780 mm], pose: {xyz: [252 mm, 0, 390 mm]}, travel: [0, -620 mm, 0], speed: 400 mm/s}
    chuck:
      pose: {xyz: [100 mm, 0, 60 mm], rpy: [0, 0, 90 deg]}
      stroke: 70 mm
      jaw: [15 mm, 40 mm, 12 mm]
      body: [120 mm, 60 mm, 60 mm]
      groove: {width: 6 mm, angle: 90 deg}
      force: 200 N
      speed: 60 mm/s
      friction: 0.5
      signals: {close: chuck-close, clamped: chuck-clamped, opened: chuck-opened}
    signals: {open: door-open, opened: door-opened, closed: door-closed, start: mill-start, running: mill-running}
    simulated_cycle: 3 s

places:
  table: {area: [400 mm, 500 mm], pose: {xyz: [430 mm, 0, 0]}}
  bin: {bin: [300 mm, 200 mm, 50 mm], pose: {xyz: [500 mm, 400 mm, 5 mm]}}
  aside: {bin: [300 mm, 200 mm, 50 mm], pose: {xyz: [430 mm, 630 mm, 5 mm]}}
  deep-bin: {bin: [300 mm, 200 mm, 147 mm], pose: {xyz: [-240 mm, 790 mm, 5 mm]}}
  done: {grid: [4, 3], pitch: [70 mm, 70 mm], pose: {xyz: [400 mm, -365 mm, 0]}}
  tray: {grid: [3, 4], pitch: [108 mm, 75 mm], pose: {xyz: [130 mm, 870 mm, 0]}}
  blanks: {grid: [5, 4], pitch: [60 mm, 60 mm], pose: {xyz: [-150 mm, -770 mm, 0]}}
  machined: {grid: [5, 4], pitch: [60 mm, 60 mm], pose: {xyz: [-150 mm, -20 mm, 0]}}

signals:
  start: {device: left, input: 0}
  busy: {device: left, output: 0}
  done: {device: left, output: 1}
  fault: {device: left, output: 2}
  left-vacuum: {device: left, output: 3}
  left-blow-off: {device: left, output: 4}
  left-sealed: {device: left, input: 1}
  vise-close: {device: left, output: 5}
  vise-clamped: {device: left, input: 2}
  vise-opened: {device: left, input: 3}
  right-vacuum: {device: right, output: 3}
  right-blow-off: {device: right, output: 4}
  right-sealed: {device: right, input: 1}
  chuck-close: {device: right, output: 5}
  chuck-clamped: {device: right, input: 2}
  chuck-opened: {device: right, input: 3}
  door-open: {device: right, output: 6}
  door-opened: {device: right, input: 4}
  door-closed: {device: right, input: 5}
  mill-start: {device: right, output: 7}
  mill-running: {device: right, input: 6}

services:
  simulator: {runs: child}

settings:
  vision: {close_fallback: true}
