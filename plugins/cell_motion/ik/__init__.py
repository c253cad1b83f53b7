"""Inverse kinematics, for one pose and for many."""
