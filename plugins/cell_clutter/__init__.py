"""Picking from clutter, with no model of what is picked."""
