"""`xmlseek mcp`, driven by the SDK's own client."""

import asyncio
import json
import sys
from concurrent.futures import ThreadPoolExecutor

from mcp import Client, StdioServerParameters

from xmlseek.query.service.fitting import ANSWER_CHARACTERS, listing

ENDLESS = """count(for $a in //l, $b in //l, $c in //l, $d in //l
    where contains(concat($a, $c), concat($b, $d, "!")) return 1)"""


class Assistant:
    def __init__(self, client):
        self.client = client

    async def call(self, tool, **arguments):
        result = await self.client.call_tool(tool, arguments)
        [content] = result.content
        assert not result.is_error, content.text
        assert len(content.text) <= ANSWER_CHARACTERS
        assert json.loads(content.text) == result.structured_content
        assert result.structured_content["store"] and result.structured_content["snapshot"]
        return result.structured_content

    async def refusal(self, tool, **arguments):
        result = await self.client.call_tool(tool, arguments)
        assert result.is_error
        return result.content[0].text


async def learn_what_there_is(assistant):
    tools = (await assistant.client.list_tools()).tools
    names = {"overview", "paths", "find", "passages", "read_record", "query"}
    assert {tool.name for tool in tools} == names
    assert all(tool.annotations.read_only_hint and tool.description for tool in tools)
    overview = await assistant.call("overview")
    assert (overview["records"], overview["kinds"][0]["value"]) == (16, "jats")
    for example in overview["examples"]:
        assert (await assistant.call(example["tool"], text=example["text"]))["items"]
    roots = (await assistant.call("paths"))["items"]
    assert [root["path"] for root in roots] == ["/article", "/rss", "/TEI"]
    assert len((await assistant.call("paths", pattern="/rss/*"))["items"]) > 4
    [path] = (await assistant.call("paths", pattern="speaker"))["items"]
    assert (path["path"], path["count"]) == ("/TEI/text/body/div/sp/speaker", 240)


async def find_and_read(assistant):
    found = await assistant.call("find", text="geophones survey", limit=1, facets=True)
    assert (found["total"], found["next_offset"]) == (12, 1)
    assert found["facets"]["author"][0] == {"value": "Yuki Tanaka", "count": 8}
    question = "How many minutes of warning did the geophones give?"
    passage = (await assistant.call("passages", text=question))["items"][0]
    assert "eleven minutes" in passage["text"] and passage["headings"] == ["Results"]
    record = await assistant.call("read_record", url=passage["url"], begin=passage["begin"])
    assert record["doi"] == "10.5555/firn_0" and "- A siren\n- A radio" in record["text"]

    pages = [await assistant.call("read_record", url="play.xml")]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(await assistant.call("read_record", url="play.xml", cursor=cursor))
    whole = "".join(page["text"] for page in pages)
    assert len(pages) > 1 and whole.count(" came in scene ") == 240


async def query_within_the_limits(assistant):
    counted = await assistant.call("query", text='count(find("author:Ito"))')
    assert counted["items"] == [{"value": 3}]
    [node] = (await assistant.call("query", text="/TEI", xml=True))["items"]
    assert node["url"].endswith("play.xml") and node["xml"].endswith("…")
    large = await assistant.call("query", text="//div", xml=True, limit=100)
    assert large["next_offset"] == len(large["items"]) < 100
    assert "line 1, column 6" in await assistant.refusal("query", text="//a[ ]")
    assert "missing.xml" in await assistant.refusal("read_record", url="missing.xml")
    assert "cursor" in await assistant.refusal("read_record", url="play.xml", cursor="9:0")
    assert "limit" in await assistant.refusal("query", text=ENDLESS)
    assert (await assistant.call("query", text="1 + 1"))["items"] == [{"value": 2}]


def test_an_assistant_uses_every_tool(library):
    arguments = ["-m", "xmlseek.cli", "mcp", "--store", str(library), "--timeout", "8"]

    async def converse():
        async with Client(StdioServerParameters(command=sys.executable, args=arguments)) as client:
            for steps in (learn_what_there_is, find_and_read, query_within_the_limits):
                await steps(Assistant(client))

    with ThreadPoolExecutor() as thread:  # Playwright may be running a loop in this one.
        thread.submit(asyncio.run, converse()).result()


def test_a_result_of_any_shape_is_fitted():
    wide = {"fields": {f"column {n}": [{"value": "x" * 500}] * 50 for n in range(20)}}
    endless = {"fields": {f"column {n}": [] for n in range(5000)}}
    answer = listing([wide, endless, {"url": "u" * 3000, "text": "x" * 9000}] * 9, 0, 100)
    assert len(json.dumps(answer, ensure_ascii=False)) <= ANSWER_CHARACTERS
    first, second, third, *_ = answer["items"]
    assert first["fields"]["column 0"][-1].endswith("more") and "omitted" in second
    assert len(third["url"]) == 3000 and answer["next_offset"] == len(answer["items"])
