// Draws an aggregate's links as lines between the candidates, and lights those that hang together.

const SVG = "http://www.w3.org/2000/svg";

/** `rows[slot][index]` is a candidate's element within `canvas`. */
export function drawLinks(canvas, slots, rows) {
  const sheet = document.createElementNS(SVG, "svg");
  sheet.ariaHidden = "true";
  const lines = [];
  function connect(from, to, kind) {
    if (!from || !to) return;
    const path = sheet.appendChild(document.createElementNS(SVG, "path"));
    path.classList.add(kind);
    lines.push({ from, to, path, kind });
  }
  for (const [name, { parent, links, order }] of Object.entries(slots)) {
    for (const [from, to] of links) connect(rows[parent][from], rows[name][to], "link");
    for (const [later, triples] of Object.entries(order ?? {})) {
      for (const [, own, first] of triples) connect(rows[name][own], rows[later]?.[first], "order");
    }
  }

  function trace() {
    const origin = canvas.getBoundingClientRect();
    for (const { from, to, path } of lines) {
      const [a, b] = [from, to].map((row) => row.getBoundingClientRect());
      const [y1, y2] = [a, b].map((box) => box.top + box.height / 2 - origin.top);
      const [x1, x2] = [b.left >= a.left ? a.right : a.left, b.left > a.left ? b.left : b.right].map((x) => x - origin.left);
      // Within a column, a line swings out to the side.
      const bend = x1 === x2 ? x1 + 36 : (x1 + x2) / 2;
      path.setAttribute("d", `M${x1},${y1} C${bend},${y1} ${bend},${y2} ${x2},${y2}`);
    }
  }

  /** Everything that shares an answer with `row`: its ancestors, and what lies below them. */
  function related(row) {
    const links = lines.filter(({ kind }) => kind === "link");
    const above = new Set([row]);
    for (const { from, to } of links.toReversed()) if (above.has(to)) above.add(from);
    const passed = new Set([...above].map((each) => each.closest(".slot")));
    const found = new Set(above);
    for (const { from, to } of links) if (found.has(from) && !passed.has(to.closest(".slot"))) found.add(to);
    return found;
  }
  function light({ target }) {
    const row = target.closest(".candidate");
    const lit = row ? related(row) : new Set();
    for (const each of canvas.querySelectorAll(".candidate")) each.classList.toggle("lit", lit.has(each));
    for (const { from, to, path } of lines) path.classList.toggle("lit", lit.has(from) && lit.has(to));
  }
  for (const event of ["pointerover", "pointerleave", "focusin"]) canvas.addEventListener(event, light);
  canvas.prepend(sheet);
  trace();
  new ResizeObserver(trace).observe(canvas);
}
