"""Runs SQL over a snapshot: the connection, the path summary, fragments and records."""
