"""The second stage: `records`, `terms` and `vocabulary`, made from a segment's own tables."""
