"""Making the simulated world differ from what the controller believes."""

import mujoco


def when(rig, node, status, then):
    def once():
        if rig.times(node, status):
            rig.on_tick = lambda: None
            then(rig.service("simulator"))

    rig.on_tick = once


def shove(name, *offset):
    def act(world):
        world.data.joint(name).qpos[:3] += offset
        mujoco.mj_forward(world.model, world.data)

    return act
