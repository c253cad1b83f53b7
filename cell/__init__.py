"""Cellwright, a robot cell controller."""
