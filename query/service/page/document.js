// A fragment, highlighted within the version of the document that it came from.

import { download, get } from "./api.js";
import { copyButton, fill, h, number } from "./dom.js";
import { colour } from "./xml.js";

const [FIRST_CONTEXT, MOST_CONTEXT] = [12_000, 768_000];

export async function documentView(view, parameters) {
  const { url, version, begin, end, path } = Object.fromEntries(parameters);
  const mark = parameters.getAll("mark");

  async function draw(context) {
    const part = await get("page/fragment", { url, version, begin, end, mark, context });
    const [before, ...inside] = colour([[part.before], ...part.pieces, [part.after]]);
    const after = inside.pop();
    const whole = part.begin === 0 && part.end === part.size;
    const fragment = h(whole ? "span" : "span.fragment", inside);
    const more = (bytes, where) => bytes > 0 && h("button.more", {
      type: "button", disabled: context >= MOST_CONTEXT, onclick: () => draw(context * 4),
    }, `${number(bytes)} more bytes ${where}`);
    const time = `${part.fetched_at.slice(0, 16).replace("T", " ")} UTC`;
    fill(view,
      h("header.row.pinned",
        history.state?.inside && h("button", { type: "button", onclick: () => history.back() }, "← Back"),
        h("div.grow.heading",
          h("h1.address", part.url),
          h("p.soft.small", path && [h("code", path), " · "],
            `bytes ${number(part.begin)}–${number(part.end)} of ${number(part.size)} · fetched ${time}`)),
        part.stop >= part.end && copyButton("Copy", part.pieces.map(([text]) => text).join("")),
        download("a.button", "Download document", "document", { url, version }, "document.txt")),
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
