"""Detectors for objects that have no CAD file."""
