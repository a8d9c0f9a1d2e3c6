"""Looking around in an index: its label paths, counts of results, and help in asking."""
