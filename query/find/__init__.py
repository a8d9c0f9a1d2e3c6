"""`Index.find`: records, ranked by BM25F. DuckDB fetches the postings, and NumPy scores them."""
