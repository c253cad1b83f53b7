"""The hooks of `cell_sim`."""

from cell.interfaces import DriverSpec, ServiceSpec, Simulator, hookimpl


@hookimpl
def register_drivers() -> list[DriverSpec]:
    return [
        DriverSpec("sim", "arm", "cell_sim.machine_io:ArmWithMachineIo", simulated=True, signals=True),
        DriverSpec("sim", "gripper", "cell_sim.gripper:SimGripper", simulated=True),
        DriverSpec("sim", "camera", "cell_sim.camera:SimCamera", simulated=True),
        DriverSpec("sim", "io", "cell_sim.machine_io:MachineIo", simulated=True),
    ]


@hookimpl
def register_services() -> list[ServiceSpec]:
    return [ServiceSpec("mujoco", Simulator, "cell_sim.simulation:Simulation", requires=("mujoco-core",))]
