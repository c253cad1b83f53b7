"""Mesh geometry that the simulator and several plugins need alike. It loads scipy and Embree."""
