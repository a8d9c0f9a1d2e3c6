// A fragment, highlighted within the version of the document that it came from.

import { backButton, download, get, go, readingAddress, shortcuts } from "./api.js";
import { copyButton, fill, h, moment, number, plain, readableUrl } from "./dom.js";
import { colour } from "./xml.js";

const [FIRST_CONTEXT, MOST_CONTEXT] = [12_000, 768_000];

export async function documentView(view, parameters) {
  const { url, version, begin, end, path, q, exact } = Object.fromEntries(parameters);
  const mark = parameters.getAll("mark");
  const reading = readingAddress({ url, fetched_at: version, begin }, { q, exact });
  shortcuts({ x: () => go(reading) });

  async function draw(context) {
    const part = await get("page/fragment", { url, version, begin, end, mark, context });
    const [before, ...inside] = colour([[part.before], ...part.pieces, [part.after]]);
    const after = inside.pop();
    const whole = part.begin === 0 && part.end === part.size;
    const fragment = h(whole ? "span" : "span.fragment", inside);
    const more = (bytes, where) => bytes > 0 && h("button.more", {
      type: "button", disabled: context >= MOST_CONTEXT, onclick: () => draw(context * 4),
    }, `${number(bytes)} more bytes ${where}`);
    fill(view,
      h("header.row.pinned",
        backButton("./"),
        h("span.grow.clip.soft.running", readableUrl(part.url)),
        h("a.button", { href: reading, title: "The same place as text (x)", "aria-keyshortcuts": "x" }, "Read"),
        part.stop >= part.end && copyButton("Copy", plain(part.pieces)),
        download("a.button", "Download", "document", { url, version }, "document.txt")),
      h("div",
        h("h1.address", part.url),
        h("p.soft.small.address", path && [h("code", path), " · "],
          `bytes ${number(part.begin)}–${number(part.end)} of ${number(part.size)} · fetched ${moment(part.fetched_at)}`)),
      h("div.card",
        more(part.start, "above"),
        h("pre.source", h("span.around", before), fragment, h("span.around", after)),
        more(part.size - part.stop, "below")));
    const first = fragment.querySelector("mark");
    const far = first && first.offsetTop - fragment.offsetTop > innerHeight / 2;
    if (far) first.scrollIntoView({ block: "center" });
    else if (!whole) fragment.scrollIntoView();
  }
  await draw(FIRST_CONTEXT);
}
