"""Calls to services over ZeroMQ: msgpack and raw array frames, never pickle."""
