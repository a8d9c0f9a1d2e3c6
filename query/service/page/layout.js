// Where slots stand, and in what order their candidates do, so that links cross little.

const SWEEPS = 4;

export const childrenOf = (slots, name) => Object.keys(slots).filter((other) => slots[other].parent === name);

/** The slots' names in columns. A root's subtrees go to both its sides, where they cannot cross. */
export function columns(slots) {
  const found = new Map();
  function place(name, column, direction) {
    found.set(column, [...(found.get(column) ?? []), name]);
    const children = childrenOf(slots, name);
    children.forEach((child, at) => {
      const side = direction || (at < Math.floor(children.length / 2) ? -1 : 1);
      place(child, column + side, side);
    });
  }
  for (const root of childrenOf(slots, null)) place(root, 0, 0);
  return [...found].sort(([a], [b]) => a - b).map(([, names]) => names);
}

export function crossings(slots, orders) {
  let count = 0;
  for (const [name, { parent, links }] of Object.entries(slots)) {
    const lines = links.map(([from, to]) => [orders[parent].indexOf(from), orders[name].indexOf(to)]);
    for (const [a, b] of lines) count += lines.filter(([c, d]) => a < c && b > d).length;
  }
  return count;
}

/**
 * For each slot, its candidates' indexes from top to bottom. Each sweep moves a candidate to the
 * mean height of those that it links to, and the best sweep wins. A sorted slot keeps its order.
 */
export function untangle(slots) {
  const names = Object.keys(slots);
  let orders = Object.fromEntries(names.map((name) => [name, [...slots[name].candidates.keys()]]));
  let best = orders;

  function settle(name, neighbours) {
    const heights = new Map(orders[name].map((index) => [index, []]));
    for (const [own, other, index] of neighbours) {
      heights.get(own).push(orders[other].indexOf(index) / orders[other].length);
    }
    // Those without a line on this page go last.
    const mean = (index) => (heights.get(index).reduce((a, b) => a + b, 0) || 0) / heights.get(index).length;
    const key = (index) => (heights.get(index).length ? mean(index) : 2);
    if (!slots[name].sorted && neighbours.length) {
      orders = { ...orders, [name]: orders[name].toSorted((a, b) => key(a) - key(b)) };
    }
  }
  const up = (name) => slots[name].links.map(([from, to]) => [to, slots[name].parent, from]);
  const down = (name) => childrenOf(slots, name).flatMap((child) => slots[child].links.map(([from, to]) => [from, child, to]));

  for (let sweep = 0; sweep < SWEEPS; sweep += 1) {
    for (const name of names) settle(name, up(name));
    if (crossings(slots, orders) < crossings(slots, best)) best = orders;
    for (const name of names.toReversed()) settle(name, down(name));
  }
  return best;
}
