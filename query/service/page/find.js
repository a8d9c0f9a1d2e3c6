// The records that a search finds: as a list of hits, or as a concordance.

import { address, download, get, readingAddress } from "./api.js";
import { box } from "./box.js";
import { counted, empty, fill, h, marked, menuButton, number, plain, readableUrl, separated, worded } from "./dom.js";
import { chosenFilters, facets } from "./facets.js";
import { questionAddress } from "./modes.js";
import { searchView } from "./search.js";

const SORTS = { score: "Best match", "-year": "Newest first", year: "Oldest first" };
const MOST_EXPORTED = 1000;
const [PASSAGE, CONTEXT] = [24, 60];

export async function findView(view, { q, mode, sort, exact, view: shape, page }) {
  const kept = { sort, exact, view: shape };
  const link = (text, changes) => questionAddress(text, "find", { ...kept, ...changes });
  view.append(h("h1.unseen", "Results"), box(q, mode, { kept: { sort, view: shape } }));
  const found = await get("page/hits", { q, ...kept, page });
  if (!found.can_find) {
    fill(view, h("p.notice", worded("These are fragments. To find records in this store, run `xmlseek index` on it once.")));
    return searchView(view, { q, mode: "search" });
  }
  const at = Number(page ?? 1);
  const isLines = shape === "lines";
  const side = h("aside.stack.facets.folded", { id: "facets", "aria-label": "Filters" }, facets(found.facets, q, link));
  const tab = (label, value) => h("a.button", { href: link(q, { view: value }), "aria-current": isLines === (value === "lines") && "true", "data-keep": label }, label);
  const turn = (label, to, rel) => h("a.button", { href: link(q, { page: to > 1 ? to : null }), rel }, label);
  const isPartial = found.with_all_words > 0 && found.with_all_words < found.total;
  const tools = h("div.row.tools",
    h("p.grow.soft", { role: "status" }, h("strong", counted(found.total, "record")), isPartial && `, ${number(found.with_all_words)} with all the words`),
    found.total > 0 && [
      h("div.tabs", { role: "group", "aria-label": "View" }, tab("List", null), tab("Concordance", "lines")),
      menuButton("button.drop", { "data-keep": "sort", "aria-label": `Sort: ${SORTS[sort ?? "score"]}` }, SORTS[sort ?? "score"], () => Object.entries(SORTS).map(([value, label]) =>
        h("a", { href: link(q, { sort: value === "score" ? null : value }), "aria-current": value === (sort ?? "score") && "true" }, label))),
      menuButton("button.drop", {}, "Export", () => exports({ q, sort, exact }, found.total, isLines)),
      foldButton(side),
    ]);
  const shown = !found.items.length ? nothing(q, found, isLines)
    : isLines ? concordance(found.items, { q, exact }) : h("ol.card.hits.records", found.items.map((item) => hit(item, { q, exact })));
  const notices = [corrections(found.corrections, link(q, { exact: "true" })), ...found.hints.map((hint) => advice(hint, q, link)),
    exact && ["Only the words as typed. ", h("a", { href: link(q, { exact: null }) }, "Find other forms and spellings too")]];
  fill(view, [...view.children], chosenFilters(q, link),
    h(found.total ? "div.found" : "div.stack", tools,
      h("div.stack.listing", notices.filter(Boolean).map((notice) => h("p.notice", notice)), shown,
        (at > 1 || found.has_next) && h("nav.pages", { "aria-label": "Pages" },
          h("span", at > 1 && turn("← Previous", at - 1, "prev")),
          h("span.soft.small", `Page ${number(at)}`, !isLines && ` of ${number(Math.ceil(found.total / found.size))}`),
          h("span", found.has_next && turn("Next →", at + 1, "next")))),
      found.total > 0 && side));
}

/** On a narrow screen the facets are behind this button. */
function foldButton(side) {
  const onclick = ({ currentTarget }) => (currentTarget.ariaExpanded = String(!side.classList.toggle("folded")));
  return h("button.drop.fold", { type: "button", "aria-expanded": "false", "aria-controls": side.id, onclick }, "Filters");
}

function corrections(pairs, asTyped) {
  const [typed, sought] = [Object.keys(pairs), Object.values(pairs)];
  return typed.length > 0 && ["Showing results for ", h("strong", sought.join(", ")), ". ", h("a", { href: asTyped }, `Search for ${typed.join(", ")} instead`)];
}

/** The word that "Did you mean" offers asks again with it. */
function advice(hint, q, link) {
  const [, typed, offered] = /^Few records have '(.+)'\. Did you mean '(.+)'\?$/.exec(hint) ?? [];
  if (!typed) return worded(hint);
  const corrected = q.replace(/[\p{L}\p{M}\p{N}]+/gu, (word) => (word === typed ? offered : word));
  return ["Did you mean ", h("a", { href: link(corrected) }, offered), "?"];
}

function nothing(q, found, isLines) {
  if (found.total && isLines && !found.has_words) return empty("A concordance needs words", "Add a word or a phrase to the search.");
  if (found.total) return empty("Nothing on this page", "The results end before it.");
  return empty("No records", ["Try fewer words or filters, or ", h("a", { href: questionAddress(q, "search") }, "search the fragments"), "."]);
}

function exports(search, total, isLines) {
  const first = { ...search, limit: MOST_EXPORTED };
  return [
    h("p.soft.small", { role: "presentation" }, total > MOST_EXPORTED ? `The first ${number(MOST_EXPORTED)} records` : total > 1 ? `All ${number(total)} records` : "The record"),
    download("a", "CSV", "find", { ...first, format: "csv" }, "records.csv"),
    download("a", "RIS, for Zotero or EndNote", "citations", { ...first, format: "ris" }, "records.ris"),
    download("a", "BibTeX", "citations", { ...first, format: "bibtex" }, "records.bib"),
    h("hr"),
    isLines && download("a", `The concordance as CSV, up to ${number(10 * MOST_EXPORTED)} lines`, "page/lines", { ...search, limit: 10 * MOST_EXPORTED, format: "csv" }, "concordance.csv"),
    h("a", { href: address("api/feed", { ...search, sort: null }) }, "Atom feed of new hits"),
  ];
}

function hit(item, search) {
  const { title, authors, more_authors: more, source, year, snippet } = item;
  const link = { href: readingAddress(item, search), "data-passage": passage(snippet), "data-keep": `${item.url} ${item.begin}` };
  return h("li",
    h("h2.title", h("a", link, title.length ? marked(title) : `Untitled ${item.name || "document"}`)),
    authors.length > 0 && h("p.authors", separated(authors.map(marked), ", "), more > 0 && ` and ${number(more)} more`),
    h("p.origin.soft", year != null && h("span.year", `${year}`), h("span.clip", source.length ? marked(source) : readableUrl(item.url)), h("span.tag", item.profile)),
    snippet.length > 0 && h("p.snippet", marked(snippet)));
}

/** The snippet's first marked word with the text next to it, by which the reading view finds it. */
function passage(snippet) {
  const at = snippet.findIndex(([, isMarked]) => isMarked);
  if (at < 0) return null;
  const breaks = / [·/…] ?|… |: /;
  const before = plain(snippet.slice(0, at)).split(breaks).at(-1).slice(-PASSAGE);
  return before + snippet[at][0] + plain(snippet.slice(at + 1)).split(breaks)[0].slice(0, PASSAGE);
}

function concordance(lines, search) {
  const rows = lines.map((line, at) => {
    const isFirst = line.title !== lines[at - 1]?.title || line.url !== lines[at - 1].url;
    const link = { href: readingAddress(line, search), "data-passage": line.left.split(" / ").at(-1).slice(-PASSAGE) + line.match, "data-keep": `line ${at}` };
    const title = line.title ?? readableUrl(line.url);
    return [
      isFirst && h("tr.work", h("th.clip", { colspan: 2, scope: "rowgroup" }, line.year != null && h("span.year", `${line.year}`), title)),
      h("tr", h("td.left", h("div", h("span", line.left))), h("td.clip.right", h("a", link, h("mark", line.match)), line.right.length < CONTEXT ? line.right : line.right.replace(/\s\S*$/, " …"))),
    ];
  });
  return h("div.card.lines", h("table", { "aria-label": "Concordance" }, h("colgroup", h("col"), h("col")), h("tbody", rows)));
}
