// The front page: the box, what the store holds, and questions to try.

import { get, go } from "./api.js";
import { box } from "./box.js";
import { counted, fill, h, number } from "./dom.js";
import { moreButton } from "./facets.js";
import { withFilter, withYears } from "./filters.js";
import { histogram, usualYears } from "./histogram.js";
import { questionAddress } from "./modes.js";

const KINDS_AT_FIRST = 7;
const EVERYDAY = ["find", "lines"];

const search = (text, kept) => questionAddress(text, "find", kept);

export async function homeView(view) {
  const size = h("p.soft", "\u00a0");
  view.classList.add("home");
  fill(view, h("header", h("h1", "Search this collection"), size), box("", "", { autofocus: true }));
  const [held, { items }] = await Promise.all([get("page/holdings"), get("page/examples")]);
  const usual = held.year?.length ? usualYears(held.year) : [];
  const years = [...new Set([usual[0]?.value, usual.at(-1)?.value])].filter(Boolean);
  fill(size, held.records > 0 && [h("a", { href: search("*") }, counted(held.records, "record")), " in "], counted(held.documents, "document"),
    years.length > 0 && `, ${usual.length < held.year.length ? "most " : ""}from ${years.join(" to ")}`);
  const section = (title, examples) => examples.length > 0 && h("section", h("h2", title), exampleCards(examples));
  fill(view, [...view.children],
    section("Try a search", items.filter(({ mode }) => EVERYDAY.includes(mode))),
    held.records > 0 && holdings(held),
    section("Ask about the XML itself", items.filter(({ mode }) => !EVERYDAY.includes(mode))));
}

function holdings({ kinds, year, source }) {
  const entry = (field, { value, count, about }, hidden) => h("li", { hidden },
    h("a", { href: search(withFilter("*", field, value)), title: about ?? value },
      h("span.clamp", about ? [h("strong", value), " ", h("span.soft", about)] : value), h("span.soft.number", number(count))));
  const kindItems = kinds.map((kind, at) => entry("profile", kind, at >= KINDS_AT_FIRST));
  return h("div.holdings",
    year.length > 1 && h("section.card.padded.years", h("h2", "Years"), histogram(year, (first, last) => go(search(withYears("*", first, last))), innerWidth > 720 ? 90 : 40)),
    h("section.card.facets", h("h2", "Kinds of record"), h("ul", kindItems), moreButton(kindItems)),
    source.length > 0 && h("section.card.facets", h("h2", "Top sources"), h("ul", source.map((each) => entry("source", each)))));
}

export function exampleCards(examples, ...more) {
  return h("ul.examples", examples.map(({ q, mode, about }) => {
    const href = mode === "lines" ? search(q, { view: mode }) : questionAddress(q, mode);
    return h("li", h("a.card", { href }, h("span.soft.small", about), h(EVERYDAY.includes(mode) ? "span.typed" : "code", q)));
  }), more);
}
