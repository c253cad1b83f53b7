"""Starting a project: templates, and a cell designed around a robot."""
