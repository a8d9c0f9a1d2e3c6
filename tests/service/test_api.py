import io
import json
import time
from datetime import timedelta

import pyarrow.parquet as pq
import pytest
from serving import serving

from xmlseek.pipeline import compact
from xmlseek.query import Index
from xmlseek.query.service import schemas

FILES = {
    "films.xml": """<films>
      <film><title>Night Train</title><by>Ito</by><genre>Crime</genre><genre>Drama</genre></film>
      <film><title>Last Harvest</title><by>Ito</by><genre>Drama</genre></film>
      <film><title>Night Shift</title><by>Roy</by><genre>Comedy</genre></film></films>""",
    "evil.xml": '<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>',
    "numbers.xml": "<r>" + "".join(f"<n>{n}</n>" for n in range(5000)) + "</r>",
    "mended.xml": "<a>Tom & Jerry</a>",
}
TREE = "for $f in //film, $b in $f/by, $g in $f/genre"
ENDLESS = "count(for $a in //n, $b in //n, $c in //n where $a * $b = $c * $a + 0.5 * $b return 1)"


@pytest.fixture(scope="module")
def store(build_store):
    return build_store(FILES)


@pytest.fixture(scope="module")
def service(store):
    with serving(store, "--max-rows", 3000) as service:
        yield service


def values(page):
    return [item["value"] for item in page["items"]]


def test_routes_give_what_python_does_in_the_shapes_described(service, store):
    oql = 'select f.title, f.genre from f in document("*").*.film'
    with Index.open(store) as index:
        for path, parameters, expected in (
            ("query", {"q": "//title, <a/>, 1.5"}, index.query("//title, <a/>, 1.5")),
            ("query", {"q": oql}, index.query(oql)),
            ("search", {"q": "night ito"}, index.search("night ito")),
            ("search", {"q": "ito", "as": "film"}, index.search("ito", as_="film")),
            ("search", {"q": "trains", "stem": "true"}, index.search("trains", stem=True)),
            ("meet", {"term": ["Ito", "Crime"]}, index.meet(["Ito", "Crime"])),
            ("paths", {"pattern": "film"}, index.paths("film")),
            ("answers", {"q": TREE}, index.explore(TREE)),
        ):
            page = service.json(f"/api/{path}", **parameters)
            assert page["items"] and page == json.loads(
                json.dumps({"items": list(expected), "next": None})
            )
            schemas.Page.model_validate(page)
        aggregate = service.json("/api/explore", q=TREE)
        assert aggregate == json.loads(json.dumps(index.explore(TREE).to_dict()))
    assert schemas.Aggregate.model_validate(aggregate).answers == 4
    status = schemas.Status.model_validate(service.json("/api/status"))
    assert (status.documents, status.problems[0].outcome) == (4, "repaired")
    assert "read_parquet" in service.json("/api/explain", q="//film")["sql"]
    described = service.json("/openapi.json")["paths"]
    assert "/api/meet" in described and not any("page" in path for path in described)


def test_find_gives_pages_of_hits_with_their_total_and_facets(service, store):
    first = service.json("/api/find", q="nights", limit=1)
    second = service.json("/api/find", q="nights", cursor=first["next"])
    with Index.open(store) as index:
        hits = index.find("nights")
        assert first["items"] + second["items"] == list(hits) and second["next"] is None
        assert first["facets"] == second["facets"] == hits.facets()
    assert list(first) == ["items", "next", "total", "facets"] and first["total"] == 2
    assert first["facets"].keys() >= {"year", "author", "source", "profile"}
    schemas.HitPage.model_validate(first)
    assert service.json("/api/find", q="nights", exact="true")["total"] == 0
    assert service.get("/api/find", q="night", format="csv").body.count(b"\r\n") == 3
    for text in ("", '"', "((", "\0", "AND"):
        assert service.json("/api/find", q=text)["total"] == 0


def test_operations_on_an_aggregate(service):
    operations = [
        {"op": "restrict", "slot": "b", "where": ". = 'Ito'"},
        {"op": "group", "slot": "g"},
    ]
    found = service.json("/api/explore", q=TREE, op=list(map(json.dumps, operations)))
    assert (found["answers"], found["slots"]["g"]["count"]) == (3, 2)
    wrong = json.dumps({"op": "restrict", "slot": "b", "where": "a >"})
    refusal = service.json("/api/explore", 400, q=TREE, op=wrong)
    assert refusal["error"].startswith("in `a >`: expected") and refusal["line"] is None


def test_pages_add_up_to_the_whole(service):
    query, seen, cursor = "//n[. < $most]/number()", [], ""
    while cursor is not None:
        page = service.json("/api/query", q=query, var="most=250", cursor=cursor)
        seen, cursor = seen + values(page), page["next"]
        if cursor:
            service.get("/api/query", 400, q="//title", cursor=cursor)
    assert seen == list(range(250))
    assert len(service.json("/api/query", q="//n", limit=0)["items"]) == 3000


def test_a_file_is_whole_or_refused(service):
    response = service.get("/api/query", q="//n[. < 2000]", format="parquet")
    assert pq.read_table(io.BytesIO(response.body)).num_rows == 2000
    assert "3,000" in service.json("/api/query", 422, q="//n", format="csv")["error"]
    service.get("/api/explore", 422, q="for $n in //n")
    assert service.json("/api/explore", q="for $n in //n", limit=5)["answers"] == 5000


def test_a_wrong_query_is_placed(service):
    found = service.json("/api/query", 400, q="1 +\n  ]")
    assert (found["line"], found["column"]) == (2, 3) and found["error"]


@pytest.mark.parametrize(
    ("path", "parameters", "status"),
    [
        ("/api/query", {}, 400),
        ("/api/query", {"q": "1", "limit": -1}, 400),
        ("/api/query", {"q": "1", "cursor": "x"}, 400),
        ("/api/query", {"q": "1", "as_of": "soon"}, 400),
        ("/api/query", {"q": "1", "var": "x"}, 400),
        ("/api/query", {"q": "'\0'"}, 400),
        ("/api/query", {"q": "1 " * 60_000}, 400),
        ("/api/query", {"q": "1", "method": "POST"}, 405),
        ("/api/search", {"q": ""}, 400),
        ("/api/meet", {}, 400),
        ("/api/explore", {"q": "//film"}, 400),
        ("/api/explore", {"q": TREE, "op": "[]"}, 400),
        ("/api/explore", {"q": TREE, "op": '{"op": "group", "slot": 3}'}, 400),
        ("/api/answers", {"q": TREE, "through": "nothing"}, 400),
        ("/api/document", {"url": "missing.xml"}, 404),
        ("/api/document", {"url": "films.xml", "end": 10**30}, 400),
        ("/api/nothing", {}, 404),
        ("/api/status", {"headers": {"Host": "rebound.example"}}, 403),
    ],
)
def test_wrong_requests_are_told_why(service, path, parameters, status):
    assert schemas.Failure.model_validate(service.json(path, status, **parameters)).error


def test_nothing_stored_is_served_in_a_form_that_runs(service):
    for response in (
        service.get("/api/document", url="evil.xml"),
        service.get("/api/query", q="/svg", format="xml"),
    ):
        assert response.body.decode().strip() == FILES["evil.xml"]
        assert response.headers["Content-Type"].startswith("text/plain")
        assert response.headers["X-Content-Type-Options"] == "nosniff"
        assert "sandbox" in response.headers["Content-Security-Policy"]
    policy = service.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_a_cursor_and_a_version_outlive_a_new_snapshot(write_files, build_store):
    folder = write_files({"a.xml": "<r><n>1</n><n>2</n></r>"})
    store = build_store(folder)
    with serving(store) as service:
        first = service.json("/api/query", q="//n", limit=1)
        [node] = first["items"]
        build_store(write_files({"a.xml": "<r>new<n>3</n></r>"}, folder), store)
        assert values(service.json("/api/query", q="//n/string()")) == ["3"]
        assert service.json("/api/query", q="//n", cursor=first["next"])["items"][0]["text"] == "2"
        assert values(service.json("/api/query", q="count(//n)", as_of=node["fetched_at"])) == [2]
        place = {key: node[key] for key in ("url", "version", "begin", "end")}
        assert service.get("/api/document", **place).body == b"<n>1</n>"
        compact(str(store), full=True, grace=timedelta(0))
        service.get("/api/query", 410, q="//n", cursor=first["next"])


def test_token_time_limit_overload_and_a_client_that_leaves(store):
    options = ["--token", "s3cret", "--timeout", 4, "--workers", 1, "--queue", 0]
    headers = {"Authorization": "Bearer s3cret"}

    def becomes(running, seconds):
        deadline = time.monotonic() + seconds
        wanted = f"xmlseek_requests_running {running}.0".encode()
        while wanted not in service.get("/metrics", headers=headers).body:
            assert time.monotonic() < deadline
            time.sleep(0.02)

    with serving(store, *options) as service:
        for path in ("/api/status", "/api/page/names", "/metrics"):
            service.get(path, 401)
            service.get(path, 401, headers={"Authorization": "Bearer s3crét"})
        assert service.json("/healthz")["status"] == "ok"
        assert service.get("/healthz", method="HEAD").body == b""

        client = service.send("/api/query", headers, q=ENDLESS)
        becomes(1, seconds=4)
        assert service.get("/api/query", 503, headers=headers, q="1").headers["Retry-After"]
        client.close()
        becomes(0, seconds=10)
        assert b'status="499"' in service.get("/metrics", headers=headers).body

        assert "time limit" in service.json("/api/query", 422, headers=headers, q=ENDLESS)["error"]
        becomes(0, seconds=10)
        assert values(service.json("/api/query", headers=headers, q="count(//n)")) == [5000]
