"""A small library in three languages, with a profile of the user's."""

from pathlib import Path

import pytest

from xmlseek.query import Index

PAPERS = """
record = "paper"
[fields]
title = "title"
author = { path = "who", parts = ["first", "last"] }
year = ["year", "../year"]
identifier = ["doi", "isbn"]
source = "../name"
subject = "topic"
abstract = "abstract"
body = "text"
cited = "text/refs"
"""
FILLER = "<p>Nothing of note was seen on this day at the station.</p>"
LIBRARY = {
    "ice.xml": f"""<journal><name>Polar Notes</name><year>2012</year>
    <about>A quarterly on frost</about>
    <paper><title>Sea ice and krill</title><doi>10.1000/ice.1</doi>
      <who><last>Quispe</last><first>Lucía</first><at>Lima Institute</at></who>
      <who><first>Jo</first><last>Müller</last></who><topic>Ecology</topic>
      <abstract>Krill graze under the sea <i>ice</i> in winter.</abstract></paper>
    <paper><title>Floods from glacier lakes</title><year>2019</year>
      <isbn>978-3-16-148410-0</isbn>
      <who><first>Lucía</first><last>Okafor</last></who>
      <who><first>Ben</first><last>Quispe</last></who>
      <topic>Hazards</topic>
      <abstract>A lake floods when its dam of ice meets the sea.</abstract></paper>
    <paper><title>A station diary</title><year>1899</year><who><last>Amundsen</last></who>
      <text>{FILLER * 300}<p>Two penguins came by the H<sub>2</sub>O tank in a café.</p>
      {FILLER * 300}
      <refs><ref>Quispe: Sea ice and krill. Krill! Krill!</ref></refs></text></paper>
    <paper><title>Whales</title><topic>ecology</topic>
      <abstract>Whales eat a lot.</abstract>
      <text>{FILLER * 300}<p>They once ate krill, and COVID-19 did not matter.</p></text></paper>
    <paper><title>Flooding =SUM(1) \x85&#x202e;of 東京大学</title>
      <abstract>The WHO was told.</abstract></paper>
    </journal>""",
    "de.xml": """<journal><name>Eis und Schnee</name><year>2020</year>
    <paper><title>Die Häuser am See</title><who><last>Löhningen</last></who>
      <abstract>Die Häuser sind aus Holz oder Stein, und das Kind ist nicht dort.</abstract></paper>
    <paper><title>Kinder im Schnee</title>
      <abstract>Was die Kinder mit dem Schnee machen.</abstract></paper>
    </journal>""",
    "ru.xml": """<journal><name>Лёд</name>
    <paper><title>Новые ледники Кавказа</title></paper></journal>""",
}


@pytest.fixture(scope="session")
def papers_profile():
    return PAPERS


@pytest.fixture(scope="session")
def library(once, build_store, write_files):
    def fill(folder):
        write_files({"profiles/papers.toml": PAPERS}, folder / "store")
        build_store(write_files(LIBRARY, folder / "in"), folder / "store", collection="polar")

    return once("find-library", fill) / "store"


@pytest.fixture(scope="module")
def index(library):
    with Index.open(library) as opened:
        yield opened


@pytest.fixture(scope="module")
def cases(build_store):
    with Index.open(build_store(Path(__file__).with_name("cases"))) as opened:
        yield opened
