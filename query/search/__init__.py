"""Keyword search, after Thirunarayan and Immaneni's "Flexible Querying of XML Documents".

DuckDB finds where the terms occur (`postings`). NumPy finds each term's matches (`matching`), the
elements at which they can join (`linking`), and the order in which those roots deserve a look
(`tiers`, `candidates`). The answers under a root are a product that may be huge, so they are put
together one at a time, best first (`assembling`, `ranking`).
"""
