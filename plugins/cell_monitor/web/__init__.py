"""The web server behind `cell view` and `cell replay`."""
