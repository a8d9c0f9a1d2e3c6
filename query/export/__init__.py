"""Records, passages or any elements as typed tables. `exporting.py` puts the parts together."""
