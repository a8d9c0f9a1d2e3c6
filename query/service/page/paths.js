// The browser of paths, in which a tree query is put together by clicking.

import { address, get, go } from "./api.js";
import { empty, fill, h, number } from "./dom.js";

const OPEN_AT_FIRST = 3;

const lastStep = (path) => path.slice(path.lastIndexOf("/") + 1);
const within = (path, above) => path.startsWith(`${above}/`);

/** The picked paths and the forks between them, each with its variable, parent and depth. */
function slots(picked) {
  const paths = new Set(picked);
  for (const a of picked) {
    for (const b of picked) {
      const [one, other] = [a.split("/"), b.split("/")];
      const shared = one.findIndex((step, at) => step !== other[at]);
      if (shared > 1) paths.add(one.slice(0, shared).join("/"));
    }
  }
  const found = [];
  for (const path of [...paths].sort((a, b) => (a.replaceAll("/", " ") < b.replaceAll("/", " ") ? -1 : 1))) {
    const parent = found.findLast((slot) => within(path, slot.path));
    const base = lastStep(path).replace(/^@?(.*:)?/, "");
    let name = base;
    for (let n = 2; found.some((slot) => slot.name === name); n += 1) name = `${base}${n}`;
    found.push({ path, name, parent, depth: parent ? parent.depth + 1 : 0 });
  }
  return found;
}

function treeQuery(picks) {
  const all = slots([...picks.keys()]);
  const ranges = all.map(({ path, name, parent }) =>
    `$${name} in ${parent ? `$${parent.name}${path.slice(parent.path.length)}` : path}`);
  const conditions = all.filter(({ path }) => picks.get(path)?.trim()).map(({ path, name }) =>
    `$${name} contains text "${picks.get(path).trim().replaceAll("&", "&amp;").replaceAll('"', '""')}"`);
  return `for ${ranges.join(",\n    ")}${conditions.length ? `\nwhere ${conditions.join("\n  and ")}` : ""}`;
}

export async function pathsView(view, parameters) {
  const name = parameters.get("name") ?? "";
  const open = new Set(parameters.getAll("open"));
  // A pick is a path, and then the words that it must contain.
  const picks = new Map(parameters.getAll("pick").map((pick) => /^(\S*) ?(.*)/s.exec(pick).slice(1)));
  const here = (changes) => address("paths", {
    name, open: [...open], pick: [...picks].map((pick) => pick.join(" ").trim()), ...changes,
  });
  const remember = () => history.replaceState(history.state, "", here());
  const builder = h("aside.card.padded.stack.builder", { "aria-label": "Tree query" });
  const tree = h("ul.card.tree");
  const filter = h("input", { type: "search", value: name, placeholder: "Find a name", "aria-label": "Find a name", "data-keep": "filter" });
  const onsubmit = (event) => {
    event.preventDefault();
    go(here({ name: filter.value.trim() }));
  };

  function pick(path) {
    if (!picks.delete(path)) {
      // A tree has one root.
      for (const other of picks.keys()) if (other.split("/")[1] !== path.split("/")[1]) picks.delete(other);
      picks.set(path, "");
    }
    for (const button of tree.querySelectorAll(".pick")) showPick(button);
    remember();
    drawBuilder();
  }
  function showPick(button) {
    button.ariaPressed = String(picks.has(button.value));
    button.textContent = picks.has(button.value) ? "✓" : "+";
    return button;
  }

  function drawBuilder() {
    const title = h("h2", "Tree query");
    if (!picks.size) return fill(builder, h("div", title, h("p.soft.small", "Press + beside some paths. They become the slots of a query, whose answers the explorer draws.")));
    const [text, run] = [h("pre"), h("a.button.primary", "Explore")];
    const update = () => {
      text.textContent = treeQuery(picks);
      run.href = address("explore", { q: text.textContent });
    };
    const rows = slots([...picks.keys()]).map(({ path, name: variable, depth }) => {
      const oninput = ({ target }) => [picks.set(path, target.value), remember(), update()];
      const row = h("li", h("code.grow.clip", `$${variable}`),
        h("input", { value: picks.get(path), placeholder: "any words", "aria-label": `Words in ${variable}`, oninput }),
        h("button.quiet", { type: "button", "aria-label": `Remove ${variable}`, disabled: !picks.has(path), onclick: () => pick(path) }, "×"));
      row.style.paddingLeft = `${depth * 14}px`;
      return row;
    });
    update();
    fill(builder, h("div", title, h("ul", rows)), text, h("div.row", run));
  }

  /** Where there is little choice, up to `levels` further levels open by themselves. */
  async function grow(list, parent, levels) {
    const { items, omitted } = await get("page/branches", { parent, name });
    const few = levels > 0 && items.filter((item) => item.branches).length <= 2;
    const drawn = items.map(branch);
    fill(list, drawn.map(({ element }) => element), omitted > 0 && h("li.soft.small.padded", `${number(omitted)} rarer paths are left out.`));
    await Promise.all(drawn.map(({ path, toggle }) => (open.has(path) || few) && toggle?.(few ? levels - 1 : 0)));
    return items.length;
  }

  function branch({ path, count, samples, branches }) {
    const list = h("ul", { hidden: true });
    const toggle = branches && !name ? async (levels) => {
      list.hidden = !list.hidden;
      arrow.ariaExpanded = String(!list.hidden);
      open[list.hidden ? "delete" : "add"](path);
      if (!list.hidden && !list.children.length) await grow(list, path, levels);
    } : null;
    const arrow = toggle
      ? h("button.quiet.toggle", { type: "button", "aria-expanded": "false", "aria-label": `Paths below ${path}`, onclick: () => toggle(0).then(remember) })
      : h("span.toggle");
    const label = h(lastStep(path).startsWith("@") ? "code.attribute" : "code", name ? path : lastStep(path));
    const element = h("li", h("div.branch", arrow,
      h("a", { href: address("./", { q: path }), title: `Show ${path}` }, label),
      h("span.samples.grow.clip.soft.small", samples.join(" · ")),
      h("span.soft.small.number", number(count)),
      showPick(h("button.pick", { type: "button", value: path, "aria-label": `Pick ${path}`, onclick: () => pick(path) }))), list);
    return { path, element, toggle };
  }

  drawBuilder();
  fill(view,
    h("header.row", h("div.grow.heading", h("h1", "Paths"), h("p.soft", "The structure that the documents have, with counts and sample values.")), h("form", { onsubmit }, filter)),
    h("div.sided.wide", tree, builder));
  if (!(await grow(tree, "", open.size ? 0 : OPEN_AT_FIRST))) tree.replaceWith(empty("No paths", name ? `No name contains “${name}”.` : "The index is empty."));
}
