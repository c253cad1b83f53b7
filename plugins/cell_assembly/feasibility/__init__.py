"""Whether a cell can build an assembly, worked out with the planners and no motion."""
