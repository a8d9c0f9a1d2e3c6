"""Random well-formed documents, with the region of every node known by construction."""

import base64

NAMES = ["a", "b", "sec", "id", "größe", "名前", "x-y.z", "𐐀"]
PREFIXES = ["p", "q", "é"]
URIS = ["urn:one", "urn:two", "http://x.test/?a=1&amp;b=2"]
CHARACTERS = [
    *["word", "Word", "H", "2", "x" * 30, "lorem ipsum dolor sit amet " * 2, "-", ".", ";", "/"],
    *[" ", " ", "  ", "\n", "\r\n", "\r", "\t", "\u00a0", ">", "=", "]", "?"],
    *[
        "Müller",
        "Mu\u0308ller",
        "\u0301",
        "ß",
        "東京",
        "か\u3099",
        "한",
        "\u1112\u1161",
        "น้ำ",
        "😀",
        "𐐀",
    ],
]
REFERENCES = ["&amp;", "&lt;", "&gt;", "&quot;", "&apos;", "&#252;", "&#x1F600;", "&#13;", "&#x9;"]
LOOKALIKES = [
    "<a>",
    "</a>",
    "<a b='",
    '"',
    "'",
    "&amp;",
    "&",
    "<!--",
    "-->",
    "<![CDATA[",
    "]]>",
    "<?p",
    "?>",
]
PROLOGS = [
    "",
    "\ufeff",
    '<?xml version="1.0" encoding="UTF-8"?>',
    "\ufeff<?xml version='1.0'?>\r\n",
]
DOCTYPES = [
    "",
    "",
    '<!DOCTYPE a PUBLIC "it\'s" "absent>.dtd">',
    "<!DOCTYPE a [<!-- ]> <b> ' --><?p ]> ?><!ELEMENT a ANY><!ENTITY unused '<c>]>'>]>\n",
]


class RandomDocument:
    """`regions` has (begin, end) of each node in document order, but for the document's own and
    namespace declarations. Those are in `declarations`: (begin, end, prefix, element's begin)."""

    def __init__(self, random, size):
        self._random, self._room = random, size
        self.data, self.regions, self.declarations = b"", [], []
        self._write(random.choice(PROLOGS))
        self._miscellany()
        self._write(random.choice(DOCTYPES))
        self._miscellany()
        self._element(set(), 0)
        self._miscellany()

    def _write(self, text):
        self.data += text.encode()

    def _node(self, text):
        self.regions.append((len(self.data), len(self.data) + len(text.encode())))
        self._write(text)

    def _some(self, choices, most=4):
        return "".join(self._random.choices(choices, k=self._random.randint(0, most)))

    def _space(self):
        return self._random.choice(["", "", " ", "\r\n\t"])

    def _without(self, closer):
        while closer in (text := self._some(CHARACTERS + LOOKALIKES * 2, 6)) + closer[0]:
            pass
        return text

    def _miscellany(self):
        while self._random.random() < 0.3:
            self._remark()
            self._write(self._space())

    def _remark(self):
        if self._random.random() < 0.5:
            self._node(f"<!--{self._without('--')}-->")
        else:
            value = self._random.choice(["", " " + self._without("?>")])
            self._node(f"<?{self._random.choice(['p', 'xml-model'])}{value}?>")

    def _text(self):
        text, is_node = "", False
        for _ in range(self._random.randint(0, 2)):
            if self._random.random() < 0.2:
                inner = self._without("]]>")
                text += f"<![CDATA[{inner}]]>"
            else:
                inner = self._some(CHARACTERS + REFERENCES + ['"', "'"]).replace("]", "]a")
                text += inner
            is_node = is_node or bool(inner)
        self._node(text) if is_node else self._write(text)

    def _assignment(self, name, value):
        quote, other = self._random.sample("\"'", 2)
        value = self._some(CHARACTERS + REFERENCES + [other, "/>"], 9) if value is None else value
        return f"{name}{self._space()}={self._space()}{quote}{value}{quote}"

    def _element(self, prefixes, depth):
        random, begin, index = self._random, len(self.data), len(self.regions)
        self.regions.append(None)
        self._room -= 1
        declared = random.sample(["", *PREFIXES], random.choice([0, 0, 0, 1, 2]))
        prefixes = prefixes | set(declared) - {""}

        def qualified(name, *more):
            prefix = random.choice(["", "", *sorted(prefixes), *more])
            return f"{prefix}:{name}" if prefix else name

        name = qualified(random.choice(NAMES))
        attributes = [
            qualified(n, "xml") for n in random.sample(NAMES, random.choice([0, 0, 1, 3]))
        ]
        self._write(f"<{name}")
        mine = []
        for item in random.sample(attributes + declared, len(attributes + declared)):
            self._write(" " + self._space())
            if item in declared:
                mine.append((len(self.data), item))
                uri = random.choice(URIS if item else ["", *URIS])
                self._write(self._assignment(f"xmlns:{item}".rstrip(":"), uri))
            else:
                self._node(self._assignment(item, f"i{index}" if item == "xml:id" else None))
        if depth and random.random() < 0.2:
            self._write(f"{self._space()}/>")
        else:
            self._write(f"{self._space()}>")
            self._content(prefixes, depth)
            self._write(f"</{name}{self._space()}>")
        self.regions[index] = begin, len(self.data)
        self.declarations += [(at, len(self.data), prefix, begin) for at, prefix in mine]

    def _content(self, prefixes, depth):
        is_mixed = self._random.random() < 0.7
        while True:
            if is_mixed:
                self._text()
            if self._room <= 0 or self._random.random() < min(0.6, 0.15 * depth):
                return
            self._remark() if self._random.random() < 0.15 else self._element(prefixes, depth + 1)


def random_words(random):
    """A document in which tags cut many words, amid marks, modifier letters and base64."""
    letters = ["a", "B", "7", "Жук", "\u0301", "ʻ", "ʻʻ", "東", "\u3099", "\u00ad", "—", "&#x3a3;"]
    line = base64.b64encode(random.randbytes(57)).decode()
    long = [(line + random.choice(["", "\n", "\r\n ", "-"])) * 14 + line[: random.randrange(60)]]

    def content(depth):
        for _ in range(random.randint(0, 5)):
            if depth < 5 and random.random() < 0.6:
                yield from (f'<e k="{text()}">', *content(depth + 1), "</e>")
            else:
                yield random.choice([text(), text(), "<!---->", "<e/>", " "])

    def text():
        choices = letters * 6 + [" ", "=", "one two three four five six"] * 3 + long
        return "".join(random.choices(choices, k=random.randint(1, 4)))

    return f"<r>{''.join(content(0))}</r>".encode()


FAULTS = [
    *(sign.encode() for sign in [*"<>&;'\"=/!?:-[] \n\0\1\x7f\x85×÷;\u0301\uffff\ufeff0a"]),
    *(part.encode() for part in [*LOOKALIKES, *REFERENCES, "--", "<b/>", "<?XmL ?>", "<![", "p:"]),
    *(b"&#%s;" % code for code in (b"0", b"1", b"xD800", b"xFFFE", b"x110000", b"X41", b"", b"x")),
    *(b"\xc0\x80", b"\xe0\x80\xaf", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\x80", b"\xff", b"&e;"),
    *(
        b" %s='%s'" % (name, value)
        for name in (b"a", b"p:a", b"q:a", b"xml:id")
        for value in (b"", b"1")
    ),
    *(
        b" xmlns%s='%s'" % (prefix, uri)
        for prefix in (b"", b":p", b":q", b":xml", b":xmlns", b":")
        for uri in (b"", b"urn:one", b"a b", b"http://www.w3.org/XML/1998/namespace")
    ),
]


def mutated(random, data):
    """`data` with a change or two, which more often than not make it malformed."""
    for _ in range(random.randint(1, 2)):
        signs = [at for at, byte in enumerate(data) if byte in b"<>"] or [0]
        at = random.choice(
            [random.randint(0, len(data)), random.choice(signs) + random.randint(0, 1)]
        )
        new = random.choice([b"", random.choice(FAULTS), random.choice(FAULTS)])
        data = data[:at] + new + data[at + random.choice([0, 0, 1, 3]) :]
    return data
