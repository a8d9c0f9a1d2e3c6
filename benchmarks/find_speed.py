"""`find` on the three corpora: its speed beside a bare DuckDB look-up, and the size of its tables.

python -m benchmarks.find_speed
"""

from statistics import median

from xmlseek.query import Index
from xmlseek.store.schema import DERIVED_TABLES

from . import corpora
from .build import store_of
from .queries import word_look_up
from .targets import Ratio, summarise
from .timing import seconds_to_read

WARM_UP = ["protein structure prediction", "Liebe Ehre Krieg", "what is a language model good for?"]
SEARCHES = {
    "three words": [
        "neural machine translation",
        "hate speech detection",
        "low resource summarization",
        "propose method results",
        "zebrafish heart regeneration",
        "malaria parasite transmission",
        "synaptic vesicle release",
        "König Tochter Rache",
        "Freiheit Volk Gesetz",
    ],
    "a question": [
        "How can large language models be evaluated for factual errors in long summaries?",
        "Which genes control the size of organs during development in flies and mice?",
        "What is known about annotator disagreement when labelling offensive tweets?",
        "Why do some bacteria survive antibiotics without having any resistance mutation?",
        "Does pretraining on related dialects improve dependency parsing of historical texts?",
        "Warum verlässt der junge Graf in der Nacht das Schloss seines Vaters?",
        "How does sleep change the memory traces that neurons in the hippocampus replay?",
    ],
}
AIMS = {"three words": 5, "a question": 10}


def main() -> list[Ratio]:
    """A search is timed when it is new to an open index, and again when its postings are cached."""
    source = corpora.corpora()
    store = store_of("corpora", source)
    bare = word_look_up(store)
    print(f"A bare DuckDB look-up of one word takes {bare * 1000:.1f} ms.")
    ratios = []
    with Index.open(store) as index:
        for text in WARM_UP:
            list(index.find(text, limit=10))
        for kind, texts in SEARCHES.items():
            for when in ("new", "repeated"):
                seconds = [
                    seconds_to_read(lambda t=text: index.find(t, limit=10)) for text in texts
                ]
                print(f"{kind}, {when}:", *(f"{each * 1000:.0f}" for each in seconds), "ms")
                label = f"find, top ten for {kind}, {when}, in bare look-ups"
                ratios.append(Ratio(label, median(seconds) / bare, most=AIMS[kind]))
    size = sum(corpora.size(store / "index" / table) for table in DERIVED_TABLES)
    return [
        *ratios,
        Ratio("The tables of find over the source", size / corpora.size(source), most=0.15),
    ]


if __name__ == "__main__":
    summarise(main())
