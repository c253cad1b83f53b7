"""The suction cup: where it seals, and how much it bears."""
