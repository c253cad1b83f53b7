"""Watching, steering and replaying a cell. Everything here is only a client of the monitor's protocol."""
