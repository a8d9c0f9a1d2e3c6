"""The one set of ranking parameters, for all collections. docs/find.md explains them."""

FIELD_WEIGHTS = {
    "title": 2.0,
    "author": 2.0,
    "source": 0.3,
    "subject": 1.0,
    "abstract": 1.0,
    "body": 1.0,
    "cited": 1.0,
    "other": 0.3,
}
LENGTH_EFFECT = dict.fromkeys(FIELD_WEIGHTS, 0.75) | {"author": 0.2, "source": 0.2}
"""BM25's `b`, for each field."""

SATURATION = 2.0
"""BM25's `k1`."""

OTHER_FORM = 0.8
"""What another form of a word counts for, beside the one that was typed."""

MISSPELT = 0.5
IDENTIFIER = 50.0

PRESENCE = 0.1
"""What a word earns by occurring at all outside the cited works, however long the record."""

CITED = 0.08
"""The most that it earns in cited works: less than `PRESENCE`."""

IN_TITLE = 0.2
ALL_WORDS = 0.2
"""The share that is added to the score of a record which has every word."""

RERANKED = 40
"""The best records, whose title and opening are read for closeness and feedback."""

CLOSENESS, CLOSE = 0.3, 4
"""What two neighbouring words of the search earn side by side, and how far apart they may be."""

WHOLE_TITLE, RECALLED_FROM = 0.5, 3
"""The share that a title with all the words adds, and from how many it puts its record first."""

FEEDBACK, FEEDBACK_RECORDS, FEEDBACK_WORDS, FEEDBACK_FROM = 0.5, 5, 30, 3
"""The weight of likeness to the best records, how many of those count, how many of their words,
and the number of typed words from which feedback is used."""
