"""Grasps, and picking and placing with them."""
