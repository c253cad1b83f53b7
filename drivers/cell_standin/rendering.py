"""The stand-in's cameras, in a process of their own: one image takes longer than the arms can wait."""

import os
import signal
from multiprocessing.connection import Connection
from typing import Any

import mujoco
import numpy as np
import zmq

import cell
from cell.interfaces import DeviceContext
from cell.model import CellConfig
from cell_sim import SimCamera, Simulation
from cell_standin.camera import PORT


def serve_cameras(config: CellConfig, host: str, layouts: Connection, positions: Any) -> None:
    """It keeps a copy of the world, and gives that the first one's `positions` before each image."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(10)
    world, link = Simulation(config), zmq.Context().socket(zmq.REP)
    cameras = {name.encode(): SimCamera(DeviceContext(config, name, {}, world)) for name in config.cameras}
    link.bind(f"tcp://{host}:{PORT}")
    while True:
        asked = link.poll(50)
        while layouts.poll():
            try:
                world.lay_out(layouts.recv())
            except EOFError:
                os._exit(0)
            for camera in cameras.values():
                camera.capture()  # the first takes longest
            layouts.send(True)
        if asked and (wanted := cameras.get(link.recv())):
            world.data.qpos[:] = np.frombuffer(positions)[: world.model.nq]
            mujoco.mj_kinematics(world.model, world.data)
            link.send_multipart(cell.pack(cell.Header(cell.WIRE_FORMAT, "result", 0), wanted.capture()))
        elif asked:
            link.send(b"")
