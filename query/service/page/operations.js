// The operations on an aggregate: the menus that offer them, and how each is described.

import { documentAddress } from "./api.js";
import { h } from "./dom.js";
import { childrenOf } from "./layout.js";

const DEGREES = { count: "only the count", candidates: "candidates, no links", links: "candidates and links", order: "links and order" };

/** `label` is the page's own addition to an operation: the text of the candidate that it names. */
export function describe({ op, slot, by = ".", where, label, descending, degree }) {
  const key = by === "." ? "value" : by;
  const which = where ? `where ${where}` : label ? `“${label}”` : "some";
  return {
    restrict: `$${slot}: only ${which}`,
    hide: `$${slot}: without ${which}`,
    hide_slot: `$${slot} hidden`,
    group: `$${slot} grouped by ${key}`,
    sort: `$${slot} sorted by ${key}${descending ? ", descending" : ""}`,
    replace: `$${slot} replaced by $${by}`,
    detail: `$${slot}: ${DEGREES[degree]}`,
  }[op];
}

function field(placeholder, accept) {
  const input = h("input", { placeholder, "aria-label": placeholder, required: true, spellcheck: "false" });
  const onsubmit = (event) => {
    event.preventDefault();
    accept(input.value.trim());
  };
  return h("form", { onsubmit }, input);
}

/** `apply(operation)` gives the address of the view after it, and `go` goes there. */
export function slotMenu(slots, name, apply, go) {
  const { parent, grouped, detail } = slots[name];
  const children = childrenOf(slots, name);
  const to = (op, more) => apply({ op, slot: name, ...more });
  const item = (label, op, more) => h("a", { href: to(op, more) }, label);
  return [
    !grouped && item("Group by value", "group"),
    grouped && item("Largest groups first", "sort", { by: `count($${name})`, descending: true }),
    item("Sort by value", "sort"),
    item("Sort by value, descending", "sort", { descending: true }),
    children.map((child) => item(`Most $${child} first`, "sort", { by: `count($${child})`, descending: true })),
    h("hr"),
    field("Keep those with the words…", (words) =>
      go(to("restrict", { where: `. contains text "${words.replaceAll("&", "&amp;").replaceAll('"', '""')}"` }))),
    field("Keep where… (year > 2020)", (where) => go(to("restrict", { where }))),
    field("Group by… (@lang)", (by) => go(to("group", { by }))),
    field("Sort by… (../year)", (by) => go(to("sort", { by }))),
    h("hr"),
    children.map((child) => item(`Replace by $${child}`, "replace", { by: child })),
    parent && item("Hide this slot", "hide_slot"),
    Object.entries(DEGREES).map(([degree, label]) => degree !== detail && item(`Show ${label}`, "detail", { degree })),
  ];
}

export function candidateMenu(name, candidate, words, apply, through) {
  const chosen = { slot: name, ids: [candidate.id], label: candidate.text.slice(0, 40) };
  return [
    h("p.soft.small.text", candidate.text),
    h("a", { href: apply({ op: "restrict", ...chosen }) }, "Keep only this"),
    h("a", { href: apply({ op: "hide", ...chosen }) }, "Hide this"),
    h("a", { href: through(`${name}=${candidate.id}`) }, "List the answers through this"),
    h("a", { href: documentAddress(candidate, words) }, `Open ${candidate.size > 1 ? "the first " : ""}in its document`),
  ];
}
