// Draws the reader's blocks: headings, paragraphs, lists, tables, speeches, verse, notes, references.

import { counted, h, plain, table } from "./dom.js";

const TAGS = {
  paragraph: "p", caption: "p.caption", speaker: "p.speaker", line: "p.verse", direction: "p.direction",
  quote: "blockquote", code: "pre", note: "p.note", row: "p", item: "li", reference: "li", value: "dd",
};
const LISTS = { item: "ul.items", reference: "ol.references" };
const ENUMERATOR = /^[“"]?(\(\w{1,4}\)|\d{1,3}[.)])$/;
const [DEEPEST, SHORT_ABSTRACT] = [4, 300];

/** A piece is plain, a sought word (`true`), or a change (`ins` or `del`). */
const inline = (pieces) => pieces.map(([text, mark]) => (mark ? h(mark === true ? "mark" : mark, text) : text));

/** Cuts a list wherever `key` changes. */
function runs(items, key) {
  const found = [];
  items.forEach((item, at) => (at && !item.skipped && key(item) === key(items[at - 1]) ? found.at(-1).push(item) : found.push([item])));
  return found;
}

/** `PubDate` and `pub-date` both give `Pub date`. */
function label(name) {
  const words = name.replace(/(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})/gu, "$1$3 $2$4").split(/[\s_-]+/);
  const text = words.map((word) => (/^(doi|id|url|is[bs]n)$/i.test(word) || word === word.toUpperCase() ? word.toUpperCase() : word.toLowerCase())).join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Keeps each block's `element`, and the `headings` for an outline. */
export class Drawing {
  blocks = [];
  headings = [];

  text(blocks) {
    const levels = blocks.filter(({ kind, field }) => kind === "heading" && field !== "abstract").map(({ level }) => level);
    this.top = levels.reduce((a, b) => Math.min(a, b), levels[0] ?? 1);
    const hasBody = blocks.some(({ field }) => field !== "abstract");
    return runs(blocks, ({ field }) => ["abstract", "cited"].includes(field) && field).map((run) => {
      const [{ field, kind, name }] = run;
      // The field also holds a play's subtitle and a feed's description.
      const isLong = () => run.map(({ pieces = [] }) => plain(pieces)).join("").length > SHORT_ABSTRACT;
      const isAbstract = field === "abstract" && (/abstract/i.test(name) || (hasBody && isLong()));
      const title = isAbstract ? "Abstract" : field === "cited" && kind === "reference" && "References";
      const needsTitle = title && kind !== "heading" && !this.headings.some(({ text }) => text === title);
      return h(field === "abstract" ? "section.abstract" : "section", needsTitle && this.heading(title), this.#grouped(run));
    });
  }

  /** Each value beside the name of its element. */
  values(blocks) {
    const drawn = runs(blocks, ({ name }) => name).map((run) =>
      h("div", h("dt", label(run[0].name)), run.map((block) => this.#kept(block, h("dd", this.#content(block))))));
    return h("dl.values", drawn);
  }

  heading(content, depth = 0) {
    const element = h(`h${2 + Math.min(depth, DEEPEST)}`, { tabindex: -1 }, content);
    this.headings.push({ element, depth, text: element.textContent });
    return element;
  }

  #grouped(blocks) {
    return runs(blocks, ({ kind }) => kind).map((run) => {
      const [{ kind, skipped, cells }] = run;
      const gap = skipped > 0 && h("p.skipped", `${counted(skipped, "unchanged passage")}`);
      if (kind === "value") return [gap, this.values(run)];
      if (cells) return this.#table(run);
      const drawn = run.map((block) => this.#kept(block, this.#element(block)));
      return [gap, LISTS[kind] ? h(LISTS[kind], drawn) : drawn];
    });
  }

  #table(rows) {
    const drawn = table(null, rows.map(({ cells }) => cells.map(inline)));
    drawn.querySelectorAll("tr").forEach((row, at) => this.#kept(rows[at], row));
    return drawn;
  }

  #element(block) {
    const content = this.#content(block);
    if (block.kind === "heading") return this.heading(content, Math.max(block.level - this.top, 0));
    const element = h(TAGS[block.kind] ?? "p", content);
    if (block.kind === "paragraph") element.classList.toggle("enumerator", ENUMERATOR.test(element.textContent));
    if (block.kind !== "item") return element;
    element.style.marginInlineStart = `${1.4 * Math.min(block.level - 1, 8)}em`;
    // An item that has its own number needs no bullet.
    element.classList.toggle("numbered", /^[“"]?(\(?\w{1,4}[.)]|[•–-])\s/.test(element.textContent));
    return element;
  }

  #content({ pieces, cells }) {
    return pieces ? inline(pieces) : cells.map((cell, at) => [at > 0 && " · ", inline(cell)]);
  }

  #kept(block, element) {
    this.blocks.push({ begin: block.begin, end: block.end, element });
    return element;
  }
}
