"""The run loop, the world as the cell believes it, and who may move which arm."""
