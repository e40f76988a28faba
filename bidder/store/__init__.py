"""The SQL store, on SQLite or PostgreSQL. What it holds is the truth; memory is a cache."""
