"""Learning an assembly from a demonstration with markers."""
