"""Scanning a part that has no CAD file."""
