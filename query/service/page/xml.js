// Colours XML source. It may be cut anywhere, and may come in pieces that are marked.

import { h } from "./dom.js";

const MARKUP = /<!--[^]*?-->|<\?[^]*?\?>|<!\[CDATA\[[^]*?\]\]>|<(?:[^<>"']|"[^"<]*"|'[^'<]*')+>/g;
const ATTRIBUTE = /([^\s=]+)\s*=\s*("[^"]*"|'[^']*')/dg;

/** `[start, end, class]` for every stretch of `text`, and where a line should break, at what depth. */
function scan(text) {
  const [runs, breaks] = [[], new Map()];
  let [at, depth, opened] = [0, 0, false];
  const reach = (end, style) => {
    if (end > at) runs.push([at, end, style]);
    at = end;
  };
  for (const { 0: tag, index } of text.matchAll(MARKUP)) {
    const [aside, closes] = ["!?".includes(tag[1]), tag[1] === "/"];
    depth -= closes;
    if (index === at && index && !(closes && opened)) breaks.set(index, depth);
    opened = !aside && !closes && !tag.endsWith("/>");
    depth += opened;
    reach(index, "");
    for (const { indices: [, name, value] } of aside ? [] : tag.matchAll(ATTRIBUTE)) {
      reach(index + name[0], "x-tag");
      reach(index + value[0], "x-name");
      reach(index + value[1], "x-value");
    }
    reach(index + tag.length, tag.startsWith("<![") ? "" : aside ? "x-aside" : "x-tag");
  }
  reach(text.length, "");
  return { runs, breaks };
}

/** For each piece `[text, marked]`, its coloured nodes. XML on one endless line is laid out. */
export function colour(pieces) {
  const text = pieces.map(([part]) => part).join("");
  const { runs, breaks } = scan(text);
  if (text.length / text.split("\n").length < 600) breaks.clear();
  const outermost = [...breaks.values()].reduce((a, b) => Math.min(a, b), 0);
  let [at, next] = [0, 0];
  return pieces.map(([part, isMarked]) => {
    const [nodes, stop] = [[], at + part.length];
    while (at < stop) {
      const [, end, style] = runs[next];
      if (breaks.has(at)) nodes.push(`\n${"  ".repeat(Math.min(breaks.get(at) - outermost, 20))}`);
      const slice = text.slice(at, (at = Math.min(end, stop)));
      nodes.push(style ? h(`span.${style}`, slice) : slice);
      next += at === end;
    }
    return isMarked ? h("mark", nodes) : nodes;
  });
}
