"""Kinematics, collision checks and motion planning."""
