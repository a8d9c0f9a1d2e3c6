// The counts beside the hits. Each value adds its filter to the search, or takes it away again.

import { go } from "./api.js";
import { h, number } from "./dom.js";
import { filtersIn, withFilter, without, withYears } from "./filters.js";
import { histogram } from "./histogram.js";

const LABELS = { year: "Year", author: "Author", source: "Source", subject: "Subject", profile: "Vocabulary", collection: "Collection" };
const AT_FIRST = 6;

/** `link(text)` is the address of a search. */
export function facets(counts, text, link) {
  const filters = filtersIn(text);
  const { year, ...others } = counts;
  return [
    year.length > 0 && h("section", h("h2", LABELS.year), histogram(year, (first, last) => go(link(withYears(text, first, last))))),
    Object.entries(others).filter(([, values]) => values.length).map(([field, values]) => {
      const items = values.map(({ value, count }, at) => {
        const filter = filters.find((each) => each.field === field && each.value === value);
        const href = link(filter ? without(text, filter) : withFilter(text, field, value));
        return h("li", { hidden: at >= AT_FIRST && !filter },
          h("a", { href, title: value, "aria-current": filter && "true", "data-keep": `${field} ${value}` },
            h("span.clamp", value), h("span.soft.number", number(count))));
      });
      return h("section", { "aria-label": LABELS[field] }, h("h2", LABELS[field]), h("ul", items), moreButton(items));
    }),
  ];
}

/** Shows the items of a list that are hidden at first. */
export function moreButton(items) {
  const hidden = items.filter((item) => item.hidden);
  const onclick = ({ currentTarget }) => {
    for (const item of hidden) item.hidden = false;
    hidden[0].querySelector("a").focus();
    currentTarget.remove();
  };
  return hidden.length > 0 && h("button.quiet.rest", { type: "button", onclick }, "Show more");
}

/** The filters in force, each with a link that lifts it. */
export function chosenFilters(text, link) {
  const items = filtersIn(text).map((filter) => {
    const label = `${LABELS[filter.field]}: ${filter.field === "year" ? filter.value.replace("..", "–") : filter.value}`;
    return h("li", h("span.clip", label), h("a", { href: link(without(text, filter)), "aria-label": `Remove ${label}` }, "×"));
  });
  return items.length > 0 && h("ul.row.steps", { "aria-label": "Filters in force" }, items);
}
