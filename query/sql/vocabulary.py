"""The words of the index that are spelt nearly like a typed one."""

from __future__ import annotations

from os.path import commonprefix

from ..engine.quoting import quote
from ..engine.session import Session

_WORD_BYTES = 40
PREFIXING = ("ar", "fa", "ga", "id", "nl", "sr", "ta", "yi")
"""The languages whose stemmers change the beginning of a word too."""


def common_start(word: str, *stems: str) -> str:
    """What all forms of a word begin with. A stem's last letters may be made up, as in `happi`."""
    shared = commonprefix([word, *stems])
    return shared[: max(1, len(shared) - 2)]


def similar(word: str, typos: int, session: Session, vocabulary: str = "") -> list[str]:
    """The words within so many edits: the nearest first, then the commonest.

    `vocabulary` is a SELECT of each `word` and its `frequency`, if not all words are to count.
    """
    # DuckDB counts edits of bytes, so the word's letters become single bytes, and others `?`.
    letters = "".join(dict.fromkeys(word))[:58]
    codes = "".join(map(chr, range(0x41, 0x41 + len(letters))))
    others = quote("[^" + "".join(rf"\x{{{ord(letter):x}}}" for letter in letters) + "]")
    coded = f"translate(regexp_replace(word, {others}, '?', 'g'), {quote(letters)}, {quote(codes)})"
    asked = quote(word.translate(str.maketrans(letters, codes)))
    rows = session.look_up(f"""
WITH vocabulary AS MATERIALIZED ({vocabulary or all_words(session)})
SELECT word FROM (
  SELECT word, frequency, damerau_levenshtein({coded}, {asked}) AS edits FROM vocabulary
  WHERE length(word) BETWEEN {len(word) - typos} AND {len(word) + typos}
    AND {_shares_a_piece(word, typos)})
WHERE edits <= {typos} ORDER BY edits, frequency DESC, word""")
    return [found for (found,) in rows]


def all_words(session: Session) -> str:
    """A SELECT of each `word` of the index and its `frequency`."""
    select = "SELECT word, count(*) AS frequency FROM words GROUP BY word"

    def define() -> tuple[str, int]:
        [(words,)] = session.look_up("SELECT approx_count_distinct(word) FROM words")
        return select, _WORD_BYTES * words

    table = session.cache.table("vocabulary", define)
    return f"FROM {table}" if table else select


def _shares_a_piece(word: str, typos: int) -> str:
    """A quick test: an edit spoils at most two of the word's pieces, so one stays whole."""
    count = 2 * typos + 1
    cuts = [len(word) * number // count for number in range(count + 1)]
    pieces = (word[start:end] for start, end in zip(cuts, cuts[1:], strict=False))
    return "(" + " OR ".join(f"contains(word, {quote(piece)})" for piece in pieces) + ")"
