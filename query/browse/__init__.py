"""Looking around in an index: its label paths, and help in asking."""
