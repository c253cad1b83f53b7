"""Finding parts in depth images."""
