"""Trays and pallets, and tending a machine."""
