"""YAML to a checked tree, and a checked tree to py_trees."""
