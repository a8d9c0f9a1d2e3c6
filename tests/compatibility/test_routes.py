"""A client that uses every released route, with every one of its parameters."""

import json
import shlex
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import pytest
from public_interface import broken, released, routes

TREE = "for $b in //book, $a in $b/author"
LATER = "2999-01-01T00:00:00Z"


@pytest.fixture(scope="module")
def get(library):
    """`get(path, **parameters)` returns the body, parsed if it is JSON."""
    flags = shlex.split(
        f"--store {library.store} --host 127.0.0.1 --port 0 --token sesame --allow-host xml.test"
        " --timeout 60 --memory 256 --max-rows 50 --workers 2 --queue 8"
        f" --table S={library.table} --thesaurus {library.thesaurus}"
    )
    assert not released("commands")["serve"].keys() - set(flags)

    def send(path, status=200, host="xml.test", token="sesame", **parameters):
        connection = HTTPConnection(address, timeout=60)
        headers = {"Host": host, "Authorization": f"Bearer {token}"}
        connection.request("GET", f"{path}?{urlencode(parameters, True)}", headers=headers)
        response = connection.getresponse()
        body = response.read()
        connection.close()
        assert response.status == status, body
        is_json = response.headers.get_content_type() == "application/json"
        return json.loads(body) if is_json else body

    command = [sys.executable, "-m", "xmlseek.cli", "serve", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = urlsplit(process.stderr.readline().split()[-1]).netloc
            yield send
        finally:
            process.kill()


@contextmanager
def using_every_parameter(get, path):
    """Gives a function that asks one route, and fails if the block leaves a parameter out."""
    unused = set(released("routes")[path])

    def call(**parameters):
        unused.difference_update(parameters)
        return get(path, **parameters)

    yield call
    assert not unused


def use_the_parameters_of_a_list(route, **question):
    """`question` must have at least two results."""
    every = route(**question, limit=0, as_of=LATER)
    first = route(**question, limit=1)
    rest = route(**question, cursor=first["next"], format="json")
    assert first["items"] + rest["items"] == every["items"] and rest["next"] is None
    lines = route(**question, format="jsonl").splitlines()
    assert list(map(json.loads, lines)) == every["items"]
    assert route(**question, format="csv") and route(**question, format="xml")
    assert route(**question, format="parquet").startswith(b"PAR1")


def test_every_route_keeps_its_parameters(get):
    assert list(broken(released("routes"), routes(get("/openapi.json")))) == []


def test_every_route_has_a_test():
    tested = {word for name in globals() if name.startswith("test_") for word in name.split("_")}
    assert not {path.rpartition("/")[2] for path in released("routes")} - tested


def test_query_and_explain(get):
    asked = {"q": "//book[year > $y]/expand(scribe)", "language": "xquery", "var": "y=2000"}
    with using_every_parameter(get, "/api/query") as query:
        use_the_parameters_of_a_list(query, q="//title")
        assert [node["text"] for node in query(**asked)["items"]] == ["Ode"]
        assert query(q="select s.room from s in S")["items"] == [{"type": "value", "value": 12}]
    with using_every_parameter(get, "/api/explain") as explain:
        explained = explain(**asked, as_of=LATER)
        assert "SELECT" in explained["sql"] and explained["hints"] == []


def test_search(get):
    with using_every_parameter(get, "/api/search") as search:
        use_the_parameters_of_a_list(search, q="chen")
        (answer,) = search(q="river", stem="true", **{"as": "book"})["items"]
        assert answer["root"]["name"] == "book"
        assert len(search(q="author::", stem="english", group="true")["items"]) == 3


def test_meet(get):
    with using_every_parameter(get, "/api/meet") as meet:
        use_the_parameters_of_a_list(meet, term=["Chen", "19*"])
        assert meet(term=["Park", "Moss"], within=3)["items"] == []
        assert meet(term=["Park", "Moss"], exclude="library")["items"] == []
        assert meet(term=["Park", "1999", "absent"], any="true")["items"][0]["distance"] == 2


def test_paths(get):
    with using_every_parameter(get, "/api/paths") as paths:
        use_the_parameters_of_a_list(paths, pattern="book")


def test_explore_and_answers(get, index):
    grouped = json.dumps({"op": "group", "slot": "a"})
    through = f"b={index.explore(TREE).slots['b'].candidates()[0]['id']}"
    with using_every_parameter(get, "/api/explore") as explore:
        found = explore(q=TREE, op=grouped, limit=1, as_of=LATER)
        assert (found["answers"], found["slots"]["a"]["count"]) == (4, 3)
        (group,) = found["slots"]["a"]["candidates"]
        assert (group["group"], group["size"]) == ("Chen", 2)
        assert explore(q=TREE, through=through)["slots"].keys() == {"a", "b"}
    with using_every_parameter(get, "/api/answers") as answers:
        use_the_parameters_of_a_list(answers, q=TREE)
        assert len(answers(q=TREE, op=grouped, through=through)["items"]) == 2


def test_document(get, library):
    (node,) = get("/api/query", q="//book[3]/title")["items"]
    with using_every_parameter(get, "/api/document") as document:
        assert document(url=library.url, as_of=LATER) == library.xml.encode()
        place = {key: node[key] for key in ("url", "version", "begin", "end")}
        assert document(**place) == b"<title>Moss</title>"


def test_status_healthz_and_metrics(get):
    assert get("/api/status").keys() >= {"documents", "versions", "segments", "problems"}
    assert get("/healthz", token="")["status"] == "ok"
    assert b"xmlseek_" in get("/metrics")


@pytest.mark.parametrize("view", ["/", "/document", "/explore", "/paths", "/status"])
def test_the_views_of_the_page_keep_their_urls(get, view):
    assert b"<html" in get(view)


def test_errors(get):
    wrong = get("/api/query", 400, q="1,\n  $nobody")
    assert (wrong["line"], wrong["column"]) == (2, 3) and "nobody" in wrong["error"]
    for refused in (
        get("/api/status", 401, token="wrong"),
        get("/api/status", 403, host="other.test"),
        get("/api/document", 404, url="nothing.xml"),
        get("/api/query", 422, q="1 to 51", format="csv"),
    ):
        assert refused["error"] and refused["line"] is refused["column"] is None
