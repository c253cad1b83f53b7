"""Detectors for things that have no CAD file."""
