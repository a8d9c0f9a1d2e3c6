// The explorer: slots as columns, links as lines, and each operation a step in the URL.

import { address, get, go } from "./api.js";
import { box } from "./box.js";
import { counted, empty, fill, h, menuButton, number, worded } from "./dom.js";
import { drawLinks } from "./drawing.js";
import { exampleCards } from "./home.js";
import { columns, untangle } from "./layout.js";
import { candidateMenu, describe, slotMenu } from "./operations.js";
import { exportButton, results, sqlPanel } from "./search.js";

export async function exploreView(view, parameters) {
  const state = Object.fromEntries(parameters);
  const [op, offset] = ["op", "offset"].map((name) => parameters.getAll(name));
  view.append(box(state.q ?? "", "", { placeholder: "for $b in //book, $a in $b/author", autofocus: !state.q }));
  if (!state.q) return introduce(view);
  const link = (changes) => address("explore", { ...state, op, offset, ...changes });
  const withSteps = (steps) => address("explore", { q: state.q, op: steps });
  const apply = (operation) => withSteps([...op, JSON.stringify(operation)]);
  const toggle = (label, name, on) =>
    h("a.button", { href: link({ [name]: state[name] ? null : on, through: null }), "aria-current": state[name] && "true", "data-keep": name }, label);

  const operations = op.map((text) => JSON.parse(text));
  view.append(h("ol.row.steps", { "aria-label": "Operations", hidden: !op.length }, operations.map((operation, at) =>
    h("li", h("span.clip", describe(operation)),
      h("a", { href: withSteps(op.toSpliced(at, 1)), "aria-label": `Undo: ${describe(operation)}` }, "×")))));
  const asked = { q: state.q, op: operations.map((operation) => JSON.stringify({ ...operation, label: undefined })), through: state.through };
  const page = await get("page/explore", { ...asked, offset, listed: state.listed, sql: state.sql });
  const { slots } = page;
  const orders = untangle(slots);
  const rows = {};

  function card(name) {
    const slot = slots[name];
    const through = (chosen) => link({ through: chosen, listed: 0 });
    rows[name] = slot.candidates.map((candidate) => menuButton(
      "button.candidate", { title: candidate.text, "aria-pressed": state.through === `${name}=${candidate.id}` && "true" },
      [h("span.clip", candidate.text || h("span.soft", `‹${candidate.name}›`)), slot.grouped && h("span.size", number(candidate.size))],
      () => candidateMenu(name, candidate, page.words, apply, through)));
    const end = slot.offset + slot.candidates.length;
    const turn = (label, sign, possible, to) => h("button.quiet", {
      type: "button", disabled: !possible, "aria-label": `${label} candidates of ${name}`, "data-keep": `${label} ${name}`,
      // The pages below follow this one, so they start again.
      onclick: () => go(link({ offset: [...offset.filter((pair) => !isBelow(slots, pair.split("=")[0], name)), `${name}=${to}`] })),
    }, sign);
    return h("section.card.slot", { "aria-label": `Slot ${name}` },
      h("header",
        h("div.grow", h("div.clip", h("code.variable", `$${name}`), " ", h("span.soft.small.tally", slot.grouped ? `${counted(slot.count, "group")} of ${number(slot.nodes)}` : number(slot.count))),
          h("div.clip.soft.origin", { title: slot.source }, slot.source)),
        menuButton("button", { "aria-label": `Operations on ${name}`, "data-keep": `menu ${name}` }, "⋯", () => slotMenu(slots, name, apply, go))),
      h("ol", orders[name].map((index) => h("li", rows[name][index]))),
      slot.detail !== "count" && slot.count > slot.candidates.length && h("footer.soft.small",
        turn("Previous", "←", slot.offset > 0, Math.max(slot.offset - page.size, 0)),
        `${number(slot.offset + 1)}–${number(end)} of ${number(slot.count)}`,
        turn("Next", "→", end < slot.count, end)));
  }

  const canvas = h("div.canvas", columns(slots).map((names) => h("div.column", names.map(card))));
  const list = page.items && h("section.stack", { "aria-label": "Answers" },
    state.through && h("p.soft", `Through the chosen candidate of $${state.through.split("=")[0]}`),
    results(page.items, page.words),
    h("nav.row", state.listed > 0 && h("a.button", { href: link({ listed: 0 }) }, "First answers"), h("span.grow"),
      page.next && h("a.button", { href: link({ listed: page.next }) }, "Next answers →")));
  fill(view, [...view.children],
    h("div.row", h("p.grow.total", { role: "status" }, h("strong", counted(page.answers, "answer"))),
      toggle("List answers", "listed", 0), toggle("SQL", "sql", 1), exportButton("answers", asked)),
    page.hints.map((hint) => h("p.notice", worded(hint))),
    page.sql && sqlPanel(page.sql),
    page.answers === "0" ? empty("No answers", "Undo an operation, or loosen the query.") : h("div.board", canvas),
    list);
  drawLinks(canvas, slots, rows);
  list?.scrollIntoView({ block: "nearest" });
}

function isBelow(slots, name, top) {
  return name === top || (slots[name] != null && isBelow(slots, slots[name].parent, top));
}

async function introduce(view) {
  view.classList.add("home");
  view.prepend(h("header", h("h1", "See all answers at once"),
    h("p.soft", "Each variable of a tree query becomes a slot. Lines show which candidates belong together.")));
  const { items } = await get("page/examples");
  view.append(exampleCards(items.filter(({ mode }) => mode === "explore"),
    h("li", h("a.card", { href: "paths" }, h("span.soft.small", "No syntax needed"), h("code", "Put a query together by clicking paths →")))));
}
