"""The third stage, for large stores: the directory of which segments can hold what."""
