// What the index holds, and what could not be read.

import { get } from "./api.js";
import { empty, fill, h, number, worded } from "./dom.js";

const SHOWN_PROBLEMS = 500;

export async function statusView(view) {
  const { documents, versions, segments, problems } = await get("status");
  const figures = { Documents: documents, Versions: versions, Segments: segments, Problems: problems.length };
  const rows = problems.slice(0, SHOWN_PROBLEMS).map((p) =>
    h("li", h("p", h("span.tag", p.outcome), " ", p.url), h("p.soft", worded(p.reason))));
  fill(view,
    h("header", h("h1", "Status"),
      h("p.soft", "Programs can ask all that this page does: see the ", h("a", { href: "openapi.json" }, "API description"), ".")),
    h("ul.figures", Object.entries(figures).map(([label, value]) =>
      h("li.card.padded", h("span.soft.small", label), h("strong", number(value))))),
    rows.length ? h("ul.card.hits", { "aria-label": "Problems" }, rows) : empty("No problems", "Every document was read as it is."),
    problems.length > rows.length && h("p.soft", `These are the first ${rows.length}. The command xmlseek status lists all.`));
}
