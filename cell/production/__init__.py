"""Running a shift: products and lots, resuming after a stop, and the PackML unit that a PLC commands."""
