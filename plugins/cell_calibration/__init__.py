"""Calibrating cameras, arms and the table with a ChArUco board."""
