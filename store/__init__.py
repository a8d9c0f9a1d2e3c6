"""What lies on disk or in a bucket. Internal: docs/format.md is the contract, not this code."""
