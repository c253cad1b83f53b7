"""A record of each product, in SQLite or PostgreSQL."""
