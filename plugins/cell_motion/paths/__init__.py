"""Finding, shortening and timing paths in joint space."""
