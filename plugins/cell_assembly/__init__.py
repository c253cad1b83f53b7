"""Fitting parts into each other."""
