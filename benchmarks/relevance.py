"""Mean nDCG@10 of `find`, with inferred profiles and no option, beside Tantivy's BM25.

python -m benchmarks.relevance
"""

import re
from statistics import mean

import tantivy

from xmlseek.query import Index

from . import corpora
from .judged import Judged, collections, ndcg
from .processes import xmlseek


def with_xmlseek(judged: Judged, index: Index) -> list[float]:
    def number(hit: dict) -> int | None:
        xml = index.document(hit["url"]).read(hit["begin"], hit["end"]).decode()
        found = re.search(rf"<{judged.number}>\s*(\d+)", xml)
        return int(found[1]) if found and hit["name"] == judged.record else None

    return [
        ndcg([number(hit) for hit in index.find(q.text, limit=10)], q.gains)
        for q in judged.questions
    ]


def with_tantivy(judged: Judged) -> list[float]:
    """On each record's whole text, with English stems and Lucene's stop words."""
    analyzer = tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
    for step in (
        tantivy.Filter.lowercase(),
        tantivy.Filter.stopword("english"),
        tantivy.Filter.stemmer("english"),
    ):
        analyzer = analyzer.filter(step)
    schema = tantivy.SchemaBuilder()
    schema.add_integer_field("number", stored=True)
    schema.add_text_field("text", tokenizer_name="english")
    index = tantivy.Index(schema.build())
    index.register_tokenizer("english", analyzer.build())
    writer = index.writer(num_threads=1)
    for number, text in judged.texts().items():
        writer.add_document(tantivy.Document(number=number, text=text))
    writer.commit()
    index.reload()
    searcher = index.searcher()

    def ranked(text: str) -> list[int]:
        query = index.parse_query(" ".join(re.findall(r"\w+", text.lower())), ["text"])
        return [
            searcher.doc(address)["number"][0] for _, address in searcher.search(query, 10).hits
        ]

    return [ndcg(ranked(question.text), question.gains) for question in judged.questions]


def main() -> None:
    print("| Collection | Questions | find | Tantivy | Ratio |\n|---|--:|--:|--:|--:|")
    for judged in collections():
        xmlseek("add", *judged.files, "--store", store := corpora.emptied(f"store-{judged.name}"))
        with Index.open(store) as index:
            ours, theirs = mean(with_xmlseek(judged, index)), mean(with_tantivy(judged))
        figures = f"{ours:.3f} | {theirs:.3f} | {ours / theirs:.2f}"
        print(f"| {judged.name} | {len(judged.questions)} | {figures} |")


if __name__ == "__main__":
    main()
