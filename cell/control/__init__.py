"""The loop that runs beside a driver: the same code for every arm and gripper."""
