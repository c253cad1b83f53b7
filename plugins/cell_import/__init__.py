"""`cell import`: from a CAD assembly, or meshes that share a frame, to an assembly file."""
