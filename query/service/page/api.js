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

/** Where a node is shown within its document. */
export function documentAddress({ url, fetched_at, path, begin, end }, mark) {
  return address("document", { url, version: fetched_at, path, begin, end, mark });
}

export function go(href) {
  const same = new URL(href, location).href === location.href;
  history.replaceState({ ...history.state, scrolled: scrollY }, "");
  history[same ? "replaceState" : "pushState"]({ inside: true }, "", href);
  dispatchEvent(new PopStateEvent("popstate"));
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
