"""Whether an arm is clear: spheres in a compiled kernel, and FCL for the close calls."""
