// The results that are fragments: of the search for them, of meets and of queries.

import { address, documentAddress, download, get } from "./api.js";
import { box } from "./box.js";
import { copyButton, counted, empty, fill, h, marked, menuButton, number, readableUrl, table, waiting, worded } from "./dom.js";
import { detect, modeOf } from "./modes.js";
import { colour } from "./xml.js";

const LANGUAGES = ["English", "Dutch", "French", "German", "Italian", "Portuguese", "Russian", "Spanish"];
const FORMATS = { csv: "CSV", jsonl: "JSON Lines", xml: "XML", parquet: "Parquet" };

export async function searchView(view, given) {
  const state = { ...given, mode: modeOf(given) };
  const question = { q: state.q, mode: state.mode, stem: state.stem };
  view.append(h("h1.unseen", "Results"), box(state.q, state.mode === detect(state.q) ? "" : state.mode));
  const link = (changes) => address("./", { ...state, cursor: null, ...changes });
  const page = await get("page/results", { ...state, ...question });
  const summary = h("p.grow.soft", { role: "status" }, `${page.milliseconds} ms`);
  const side = h("aside.stack.facets", { "aria-label": "Counts" }, waiting());
  const main = h("div.stack",
    h("div.row", summary,
      question.mode === "search" && menuButton("button", { "aria-current": state.stem && "true", "data-keep": "stem" }, "Word forms", () =>
        [h("a", { href: link({ stem: null }) }, "As typed"), h("hr"), LANGUAGES.map((name) => h("a", { href: link({ stem: name.toLowerCase() }) }, name))]),
      h("a.button", { href: link({ sql: state.sql ? null : 1, cursor: state.cursor }), "aria-current": state.sql && "true", "data-keep": "sql" }, "SQL"),
      exportButton(question.mode, page.parameters)),
    page.hints.map((hint) => h("p.notice", advice(hint, state))),
    page.sql && sqlPanel(page.sql),
    results(page.items, page.words),
    h("nav.row", { "aria-label": "Pages" },
      state.cursor && h("a.button", { href: link() }, "First page"), h("span.grow"),
      page.next && h("a.button", { href: link({ cursor: page.next }), rel: "next" }, "Next page →")));
  const located = page.items.some((item) => item.url) || state.host || state.kind;
  view.append(located ? h("div.sided", main, side) : main);

  // Counting may take longer than the first results, or fail where they did not.
  const counts = await get("page/facets", question).catch(() => null);
  if (!counts) return fill(side, h("p.soft.small", "There was no time to count these."));
  const total = `${counts.complete ? "" : "More than "}${counted(counts.total, "result")}`;
  fill(summary, h("strong", total), ` · ${page.milliseconds} ms`, (state.host || state.kind) && " · filtered");
  fill(side, ["host", "kind"].map((facet) => h("section", h("h2", facet), h("ul", counts[facet].map(([value, count]) => {
    const chosen = state[facet] === value;
    return h("li", h("a", { href: link({ [facet]: chosen ? null : value }), "aria-current": chosen && "true", "data-keep": `${facet} ${value}` },
      h("span.clip", value), h("span.soft.number", number(count))));
  })))), !counts.complete && h("p.soft.small", `Among the first ${number(counts.total)} results.`));
}

/** Each word that "Did you mean" offers asks the question again with it. */
function advice(hint, { q, mode, stem }) {
  const typed = /^`(.+)` occurs nowhere\. Did you mean/.exec(hint)?.[1];
  if (!typed) return worded(hint);
  const corrected = (word) => q.replace(/[\p{L}\p{M}\p{N}]+/gu, (found) => (found === typed ? word : found));
  return worded(hint, (word, at) => (at ? h("a", { href: address("./", { q: corrected(word), mode, stem }) }, word) : h("code", word)));
}

export function sqlPanel(sql) {
  return h("section.card.padded", h("div.row", h("h2.grow", "The search query"), copyButton("Copy", sql)), h("pre.sql", { tabindex: 0 }, sql));
}

export function exportButton(route, parameters) {
  return menuButton("button", {}, "Export", () => Object.entries(FORMATS).map(([format, label]) =>
    download("a", label, route, { ...parameters, format }, `results.${format}`)));
}

export function results(items, words = []) {
  if (!items.length) return empty("No results", ["Try fewer words, or see what there is under ", h("a", { href: "paths" }, "Paths"), "."]);
  if (!items.every((item) => item.fields)) return h("ol.card.hits", items.map((item) => h("li", hit(item, words))));
  const names = [...new Set(items.flatMap((item) => item.fields.map(([name]) => name)))];
  return table(names, items.map((item) => names.map((name) => cell(new Map(item.fields).get(name) ?? [], words))));
}

function cell(items, words) {
  return items.map((item) => h("div", item.url ? h("a", { href: documentAddress(item, words) }, marked(item.snippet)) : hit(item, words)));
}

function hit(item, words) {
  if (item.fields) return item.fields.map(([name, items]) => h("div", h("span.soft.small", name), cell(items, words)));
  if (item.source) return h("pre", colour(item.source));
  if (!item.url) return h("span.value", item.value);
  const place = h("a.clip.small", { href: documentAddress(item, words), title: item.url }, readableUrl(item.url));
  return [
    h("div.row", h("span.tag", item.kind), item.within && h("span.soft.small.rank", `in ${item.within}`), place, h("span.grow"), item.distance != null && h("span.soft.small.rank", `distance ${item.distance}`)),
    item.title && h("p.title", h("a", { href: place.href, tabindex: -1 }, marked(item.title))),
    item.snippet.length > 0 && h("p", marked(item.snippet)),
    h("code.path.soft.clip", item.path),
  ];
}
