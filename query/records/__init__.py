"""Records: what a person would cite. Profiles say where they are and how their text reads.

Nothing here knows DuckDB, so the pipeline and the queries share it.
"""
