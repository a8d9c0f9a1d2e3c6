// Filters are text in the box, such as `author="Lucía Quispe"`. These functions read and edit it.

const PIECE = /(?:"[^"]*"|[^\s()"]|"(?![^"]*"))+|[()]/g;
const FILTER = /^(?:(author|source|subject)="((?:[^"]|"")*)"|(year|profile|collection):(?:"((?:[^"]|"")*)"|([^"]+)))$/;
const OPERATOR = /^(AND|OR|NOT)$/;
const WHOLE_VALUES = ["author", "source", "subject"];

/** The filters that hold for the whole search: those in no bracket and beside no operator. */
export function filtersIn(text) {
  const pieces = [...text.matchAll(PIECE)];
  let depth = 0;
  return pieces.flatMap(({ 0: piece, index }, at) => {
    depth = Math.max(depth + (piece === "(") - (piece === ")"), 0);
    const found = FILTER.exec(piece);
    if (!found || depth || [at - 1, at + 1].some((beside) => OPERATOR.test(pieces[beside]?.[0]))) return [];
    const value = (found[2] ?? found[4] ?? found[5]).replaceAll('""', '"');
    return [{ field: found[1] ?? found[3], value, start: index, end: index + piece.length }];
  });
}

export function without(text, ...filters) {
  const cut = (rest, { start, end }) => `${rest.slice(0, start).trimEnd()} ${rest.slice(end).trimStart()}`;
  return filters.reduceRight(cut, text).trim() || "*";
}

export function withFilter(text, field, value) {
  const quoted = `"${value.replaceAll('"', '""')}"`;
  const filter = WHOLE_VALUES.includes(field) ? `${field}=${quoted}` : `${field}:${/^[\w.-]+$/.test(value) ? value : quoted}`;
  // A lone quote or a last OR is only text, but would take hold of what is put after it.
  const closed = text.split('"').length % 2 ? text : text.replace(/"([^"]*)$/, " $1");
  const words = closed.trim().replace(/(^|\s)(AND|OR|NOT)$/, (operator) => operator.toLowerCase());
  return words === "*" ? filter : `${words} ${filter}`;
}

/** In place of the years that the search has so far. */
export function withYears(text, first, last) {
  const rest = without(text, ...filtersIn(text).filter(({ field }) => field === "year"));
  return withFilter(rest, "year", first === last ? `${first}` : `${first}..${last}`);
}
