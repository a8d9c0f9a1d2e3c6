"""Nearest concepts of words and phrases: `Index.meet`."""
