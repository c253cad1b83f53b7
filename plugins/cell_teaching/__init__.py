"""Showing the cell an assembly, a grasp or a place, and taking objects by taught grasps."""
