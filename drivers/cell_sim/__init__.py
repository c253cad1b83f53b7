"""A MuJoCo stand-in for the factory, built from the cell file."""
