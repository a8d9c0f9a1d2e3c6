"""Makes the store `format-2/`: python tests/pipeline/make_format_2.py

Once format 2 is released, that store must never be made again. Copy this for the next format.
"""

import shutil
import subprocess
import sys
import tempfile
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

STORE = Path(__file__).with_name("format-2")

PROFILE = """name = "shelf"
record = "shelf/book"

[fields]
title = "title"
author = "by"
year = "@year"
"""
BOOKS = """<shelf>
<book id="b1" year="1999" sequel="b2"><title>{}</title><by>Ada Müller</by></book>
<book id="b2" year="2004"><title>On H<sub>2</sub>O in Hawaiʻi</title><by>علي</by></book>
</shelf>"""
FEED = """<rss version="2.0"><channel><title>Polar News</title>
<item><title>Krill counted</title><description>&lt;b&gt;Swarms&lt;/b&gt; return</description></item>
</channel></rss>"""
MINUTES = "<minutes>{}</minutes>".format(
    "".join(
        f"<meeting><title>{subject}</title><text>The council spoke of {subject}.</text></meeting>"
        for subject in ("Harbour fees", "Street lamps", "The new lock")
    )
)
FIRST = {
    "books.xml": BOOKS.format("First Draft"),
    "feed.xml": FEED,
    "gone.xml": "<shelf><book><title>Soon Gone</title></book></shelf>",
    "minutes.xml": MINUTES,
}
SECOND = {
    "books.xml": BOOKS.format("Final Text"),
    "feed.xml": FEED,
    "minutes.xml": MINUTES,
    "repaired.xml": "<shelf><book><title>R & D</title></book></shelf>",
}


class Site(SimpleHTTPRequestHandler):
    def send_head(self):
        del self.headers["If-Modified-Since"]  # The two crawls may fall within one second.
        return super().send_head()

    def log_message(self, *_):
        pass


def xmlseek(*arguments):
    subprocess.run([sys.executable, "-m", "xmlseek.cli", *arguments, "--store", STORE], check=True)


def main(site):
    """The documents are served on loopback, so that the store holds no local path."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Site, directory=site))
    threading.Thread(target=server.serve_forever, daemon=True).start()

    def add(files, *options):
        for old in site.glob("*.xml"):
            old.unlink()
        for name, text in files.items():
            (site / name).write_text(text, "utf-8")
        urls = [f"http://127.0.0.1:{server.server_port}/{name}" for name in FIRST | files]
        xmlseek("add", *urls, "--collection=shelf", "--delay=0", *options)

    shutil.rmtree(STORE, ignore_errors=True)
    (site / "shelf.toml").write_text(PROFILE)
    xmlseek("profiles", "add", site / "shelf.toml")
    add(FIRST)
    add(SECOND, "--refresh")
    shutil.rmtree(STORE / "locks")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
