// The reading view: one record as text, with its outline, the sought words and its versions.

import { backButton, documentAddress, download, get, go, listen, readingAddress, shortcuts } from "./api.js";
import { Drawing } from "./blocks.js";
import { empty, fill, h, marked, menuButton, moment, number, plain, readableUrl, rove, separated } from "./dom.js";
import { moreButton } from "./facets.js";
import { withFilter } from "./filters.js";
import { isInView, Marks } from "./marks.js";
import { questionAddress } from "./modes.js";

const [AUTHORS_AT_FIRST, SUBJECTS_AT_FIRST, LONGEST_OUTLINE] = [12, 10, 250];

const filtered = (field, pieces) => h("a", { href: questionAddress(withFilter("*", field, plain(pieces)), "find") }, marked(pieces));

export async function readingView(view, parameters) {
  const state = Object.fromEntries(parameters);
  const record = await get("page/record", state);
  const search = { q: state.q, exact: state.exact };
  const link = (changes) => readingAddress(record, { ...search, ...changes });
  const title = record.title ?? (record.is_record ? `Untitled ${record.name}` : readableUrl(record.url));
  document.title = `${title.slice(0, 80)} · xmlseek`;

  const drawing = new Drawing();
  const heading = h("h1", record.title ? marked(record.marked.title[0]) : title);
  const article = h("article.card.reading", { lang: record.language },
    h("header", byline(record, heading), versionNotice(record, state, link)),
    partLinks(record, link), drawing.text(record.text), partLinks(record, link),
    state.compare && !record.text.length && !record.details.length && empty("No change", "This record reads the same in both versions."),
    !state.compare && !record.title && !record.text.length && !record.details.length && empty("No text", "This is markup alone. The XML shows it."),
    record.omitted > 0 && h("p.notice", `${number(record.omitted)} further changes are left out.`),
    h("section.details", { lang: "en" }, record.details.length > 0 && [drawing.heading("Details"), drawing.values(record.details)], provenance(record)));

  // A replaced word is one change.
  const found = [...article.querySelectorAll(state.compare ? "del, ins:not(del + ins)" : "mark")];
  if (history.state?.passage && !found.length && record.parts < 2) {
    article.firstChild.append(h("p.notice", { lang: "en" }, "The words of your search are in parts of the XML that are not shown as text."));
  }
  const seek = (step) => go(link({ part: (record.part + step + record.parts) % record.parts, seek: step > 0 ? "next" : "previous" }));
  const marks = new Marks(found, state.compare ? "change" : "match", record.parts > 1 && record.words.length && !state.compare ? seek : null);
  const showXml = () => go(documentAddress({ ...record, ...placeInView(drawing.blocks, marks, heading) }, record.words, search));
  shortcuts({ x: showXml });
  const contents = outline(drawing.headings);
  fill(view,
    h("div.row.pinned",
      backButton(state.q ? questionAddress(state.q, "find") : "./"),
      h("span.grow.clip.soft.running", title),
      (found.length > 0 || marks.beyond) && marks.control,
      h("button", { type: "button", title: "The same place in the XML (x)", "aria-keyshortcuts": "x", onclick: showXml }, "XML"),
      menuButton("button.drop", {}, "Cite", () => [["RIS, for Zotero or EndNote", "ris", "ris"], ["BibTeX", "bibtex", "bib"]].map(([label, format, ending]) =>
        download("a", label, "page/citation", { url: record.url, version: record.fetched_at, begin: record.begin, format }, `record.${ending}`)))),
    h(contents ? "div.spread" : "div.spread.alone", contents, h("div.stack", article, neighbours(record, link))));
  open(record, state, drawing.blocks, marks, heading);
}

/** Scrolls to the place that the address names, or else to the passage that the reader clicked on. */
function open(record, state, blocks, marks, heading) {
  const begin = Number(state.begin ?? record.begin);
  const passage = history.state?.passage;
  if (state.compare) return;
  if (state.seek) return marks.show(state.seek === "next" ? 0 : marks.elements.length - 1);
  if (state.part) return;
  const around = blocks.filter((block) => block.end > begin).sort((a, b) => a.begin - b.begin);
  const named = begin === record.begin ? null : around.filter((block) => block.begin === around[0].begin).map(({ element }) => element);
  const at = marks.best(named ?? [heading.parentElement, ...blocks.map(({ element }) => element)], passage);
  marks.choose(at);
  const target = marks.current ?? named?.[0];
  const isAtTop = !named && target?.closest(".abstract, .details") && heading.parentElement.querySelector("mark");
  if (target && !isAtTop && !isInView(target)) target.scrollIntoView({ block: marks.current ? "center" : "start" });
  if (named?.[0] && !marks.current) named[0].classList.add("named");
}

/** The block with the present mark, or else the first in view. At the top, the whole record. */
function placeInView(blocks, marks, heading) {
  const mark = marks.current && isInView(marks.current) && marks.current;
  const block = blocks.find(({ element }) => mark && element.contains(mark)) ?? (!isInView(heading) && blocks.find(({ element }) => isInView(element)));
  return block && block.begin != null ? { begin: block.begin, end: block.end, path: null } : {};
}

function byline(record, heading) {
  const { year, doi, identifier, marked: { author: authors, source: [source], subject: subjects } } = record;
  const list = (selector, field, values, most) => {
    const items = values.map((value, at) => h("li", { hidden: at >= most && values.length > most + 1 && !value.some(([, isMarked]) => isMarked) }, filtered(field, value)));
    return values.length > 0 && h(selector, h("ul", { "aria-label": `${field}s` }, items), moreButton(items));
  };
  const resolver = doi && `https://doi.org/${doi.split("/").map(encodeURIComponent).join("/")}`;
  return [
    h("p.origin", separated([source && record.source !== record.title && filtered("source", source), year != null && `${year}`], " · ")),
    heading,
    list("div.authors", "author", authors, AUTHORS_AT_FIRST),
    h("p.soft.small.address", separated([
      identifier && !(doi && identifier.endsWith(doi)) && !record.title?.startsWith(identifier) && identifier,
      doi && h("a", { href: resolver, rel: "noreferrer" }, `doi:${doi}`)], " · ")),
    list("div.subjects", "subject", subjects, SUBJECTS_AT_FIRST),
  ];
}

function provenance({ url, fetched_at: time, profile }) {
  const isWeb = /^https?:\/\//.test(url);
  return h("p.soft.small.address.provenance", "From ", isWeb ? h("a", { href: url, rel: "noreferrer" }, url) : readableUrl(url),
    `, fetched ${moment(time)}, and read as `, h("code", profile), ".");
}

function versionNotice(record, state, link) {
  const { versions, fetched_at: shown } = record;
  if (versions.length < 2) return null;
  const [newest, before] = [versions[0], versions[versions.indexOf(shown) + 1]];
  const other = shown === newest ? before : newest;
  const choose = async (wanted) => {
    const place = await get("page/counterpart", { url: record.url, version: shown, begin: record.begin, wanted });
    go(place ? link({ version: wanted, begin: place.begin }) : link({ compare: wanted }));
  };
  const menu = menuButton("button.drop", { "data-keep": "versions" }, `${number(versions.length)} versions`, () => versions.map((time) =>
    h("button", { type: "button", "aria-current": time === shown && "true", onclick: () => choose(time) }, moment(time), time === newest && " (newest)")));
  const [older, newer] = [shown, state.compare].sort();
  const said = !state.compare ? (shown === newest ? `The newest version, of ${moment(shown)}.` : `An earlier version, of ${moment(shown)}.`)
    : record.is_in_both ? `Changes from ${moment(older)} to ${moment(newer)}.` : `The version of ${moment(state.compare)} does not have this record.`;
  return h(shown === newest && !state.compare ? "div.row.versions" : "div.row.versions.notice", { lang: "en" }, h("p.grow", said), menu,
    h("a.button", { href: link({ compare: state.compare ? null : other }), "data-keep": "compare" },
      state.compare ? "Whole text" : shown === newest ? "What changed" : "What changed since"));
}

function partLinks({ part, parts, omitted }, link) {
  if (parts < 2 || omitted != null) return null;
  return h("div.pages", { lang: "en" },
    h("span", part > 0 && h("a.button", { href: link({ part: part - 1 }) }, "← Earlier")),
    h("span.soft.small", `Part ${part + 1} of ${parts}`),
    h("span", part + 1 < parts && h("a.button", { href: link({ part: part + 1 }) }, "Later →")));
}

function neighbours({ neighbours: { previous, next } }, link) {
  const card = (label, record, rel) => h("div", record && h("a.card", { href: link({ begin: record.begin }), rel },
    h("span.soft.small", label), h("span.clip", record.title ?? "Untitled")));
  return (previous || next) && h("nav.neighbours", { "aria-label": "Records in the same document" },
    card("← Before it in the document", previous, "prev"), card("After it in the document →", next, "next"));
}

/** The headings, as deep as fits. It follows the reader's scrolling. */
function outline(headings) {
  const depth = [2, 1].find((most) => headings.filter((each) => each.depth <= most).length <= LONGEST_OUTLINE) ?? 0;
  const listed = headings.filter((each) => each.depth <= depth);
  if (listed.length < 5) return null;
  const links = listed.map(({ element, text, depth: own }) => h(`button.depth-${own}`, {
    type: "button", title: text, onclick: () => [element.scrollIntoView(), element.focus({ preventScroll: true })],
  }, text));
  const list = rove(h("ol", links.map((each) => h("li", each))), links);
  const panel = h("details", { open: matchMedia("(min-width: 981px)").matches }, h("summary", "Contents"), list);
  let current = null;
  listen("scroll", () => {
    const reached = links[listed.findLastIndex(({ element }) => element.getBoundingClientRect().top < innerHeight / 2)];
    if (reached === current) return;
    current?.removeAttribute("aria-current");
    (current = reached)?.setAttribute("aria-current", "true");
    if (current) list.scrollTop = current.offsetTop - list.clientHeight / 2;
  });
  return h("nav.outline", { "aria-label": "Contents" }, panel);
}
