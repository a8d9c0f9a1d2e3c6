"""Drives the kernel: what `scanning/`, `tables/` and PyArrow's writer do, for the same rows."""
