// Addresses of views, and calls to the service.

import { h, worded } from "./dom.js";

let pending = new AbortController();

/** A relative URL. Empty parameters are left out, and an array repeats its name. */
export function address(path, parameters = {}) {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values].flat()) if (value != null && value !== "") query.append(name, value);
  }
  return query.size ? `${path}?${query}` : path;
}

/** Where a node is shown within its document. `search` is what the reader had asked for. */
export function documentAddress({ url, fetched_at, path, begin, end }, mark, search) {
  return address("document", { url, version: fetched_at, path, begin, end, mark, ...search });
}

/** Where the record that holds a place is read. */
export function readingAddress({ url, fetched_at, begin }, more) {
  return address("read", { url, version: fetched_at, begin, ...more });
}

/** `state` is for the next view, and is no part of its address. */
export function go(href, state) {
  const same = new URL(href, location).href === location.href;
  history.replaceState({ ...history.state, scrolled: scrollY, focused: document.activeElement?.dataset.keep }, "");
  history[same ? "replaceState" : "pushState"]({ inside: true, ...state }, "", href);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** Goes back if the reader came from another view, and else to `href`. */
export function backButton(href) {
  const label = [h("span", { "aria-hidden": "true" }, "← "), "Back"];
  if (!history.state?.inside) return h("a.button", { href }, label);
  return h("button", { type: "button", onclick: () => history.back() }, label);
}

/** Listens to the window for as long as the present view is shown. */
export function listen(type, listener) {
  addEventListener(type, listener, { signal: pending.signal });
}

/** Calls `actions[key]` for a key that is pressed alone, outside any field or menu. */
export function shortcuts(actions) {
  listen("keydown", (event) => {
    const isTaken = event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, textarea, select, .menu");
    if (isTaken || !actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  });
}

/** Gives up the calls of the view that is being left, so that the service stops their queries. */
export function abandonCalls() {
  pending.abort();
  pending = new AbortController();
}

async function call(href) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(href, { headers, signal: pending.signal });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({ error: response.statusText }));
  throw Object.assign(new Error(body.error), body, { status: response.status });
}

export async function get(path, parameters) {
  return (await call(address(`api/${path}`, parameters))).json();
}

/** A link that saves a response. A link cannot carry a token, so with one the page fetches it. */
export function download(selector, label, path, parameters, name) {
  const href = address(`api/${path}`, parameters);
  const onclick = async (event) => {
    if (!sessionStorage.getItem("token")) return;
    event.preventDefault();
    const file = URL.createObjectURL(await (await call(href)).blob());
    h("a", { href: file, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(file), 60_000);
  };
  return h(selector, { href, download: name, onclick }, label);
}

/** What went wrong, pointing into the text `query` where the service names a place. */
export function problem(error, query = "") {
  const line = [...(query.split("\n")[error.line - 1] ?? "")];
  const at = error.column - 1;
  const title = error.line ? `Line ${error.line}, column ${error.column}` : "That did not work";
  const message = error instanceof TypeError ? "the service cannot be reached" : error.message;
  return h("div.problem", { role: "alert" },
    h("strong", `${title}: `), worded(message),
    error.line && h("pre", line.slice(0, at).join(""), h("mark", line[at] ?? " "), line.slice(at + 1).join("")));
}
