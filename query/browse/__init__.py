"""Looking around in an index: its label paths and its documents."""
