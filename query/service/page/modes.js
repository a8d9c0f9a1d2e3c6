// The ways of asking, and which of them a text looks like.

import { address } from "./api.js";

export const MODES = { find: "Records", search: "Fragments", query: "Query", meet: "Nearest concept", explore: "Tree query" };

// Brackets alone prove nothing: `(malaria OR tuberculosis) AND vaccine` and `poly(A) tail` are words.
const CALLS = /^(?:[a-z][\w-]*(?::[a-z][\w-]*)?\s*\(\s*)+/;
const CODE = /^(\/|\$[\p{L}_]|<[\p{L}_]|\(:|(for|let|some|every)\s+\$|(declare|xquery)\s+\w+\s.*;|if\s*\(.*\sthen\s|select\s.*\sfrom\s.*\sin\s)/isu;
const LITERALS = /^\(\s*(-?[\d.]+|"[^"]*"|'[^']*')\s*(,|(to|div|[+*])\s)/;
const FRAGMENT_TERM = /(^|\s)\+?([\p{L}_][\p{L}\p{N}_.-]*)?:([\p{L}_][\p{L}\p{N}_.-]*)?:[^\s:]*(?=\s|$)/gu;
const NO_ELEMENTS = /^(title|author|source|subject|abstract|cited|id|identifier|doi|host|oai|urn|info)$/i;

export const withoutStrings = (text) => text.replace(/"[^"]*"|'[^']*'/g, "");

function isCode(text) {
  const inner = text.replace(/^(\((?!:)\s*)+/, "");
  const called = CALLS.exec(inner)?.[0];
  if (CODE.test(inner) || LITERALS.test(text)) return true;
  if (!called) return false;
  const rest = inner.slice(called.length);
  return CODE.test(rest) || (rest.startsWith("(") && isCode(rest)) || (!/^[\w:-]+\s/.test(called) && /^([)"'<]|-?[\d.]+\s*(,|to\s|\)\s*$))/.test(rest));
}

export function detect(text) {
  const code = withoutStrings(text);
  if (isCode(text.trim())) return /(^|;)\s*for\s+\$/.test(code) && !/[\s)\]]return\b/.test(` ${code}`) ? "explore" : "query";
  const terms = [...code.matchAll(FRAGMENT_TERM)];
  return terms.some(([, , element = "", attribute]) => !attribute || !NO_ELEMENTS.test(element)) ? "search" : "find";
}

/** Of a view's parameters. These others belong to fragments, and bookmarks have them without `mode`. */
export function modeOf({ q, mode, host, kind, stem, sql, cursor }) {
  const chosen = mode || detect(q);
  return !mode && chosen === "find" && (host || kind || stem || sql || cursor) ? "search" : chosen;
}

/** `kept` are further parameters for a search for records. */
export function questionAddress(q, chosen, kept) {
  const mode = chosen || detect(q);
  if (mode === "explore") return address("explore", { q });
  return address("./", { q, mode: mode === detect(q) ? null : mode, ...(mode === "find" && kept) });
}
