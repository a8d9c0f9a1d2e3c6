// Shows the view that the URL names. All state is in the URL, so Back and bookmarks work.

import { abandonCalls, go, problem } from "./api.js";
import { documentView } from "./document.js";
import { fill, h, waiting } from "./dom.js";
import { exploreView } from "./explore.js";
import { findView } from "./find.js";
import { homeView } from "./home.js";
import { modeOf } from "./modes.js";
import { pathsView } from "./paths.js";
import { readingView } from "./reading.js";
import { searchView } from "./search.js";
import { statusView } from "./status.js";

const VIEWS = { search: answerView, read: readingView, document: documentView, explore: exploreView, paths: pathsView, status: statusView };
const main = document.querySelector("main");
let shown = null;

function answerView(view, parameters) {
  const state = Object.fromEntries(parameters);
  if (!state.q?.trim()) return homeView(view);
  return (modeOf(state) === "find" ? findView : searchView)(view, state);
}

async function show() {
  const here = location.pathname + location.search;
  if (location.hash && here === shown) return;
  shown = here;
  abandonCalls();
  const name = location.pathname.split("/").pop() || "search";
  const parameters = new URLSearchParams(location.search);
  const subject = parameters.get("q") ?? parameters.get("url");
  document.title = `${subject?.slice(0, 60) || name[0].toUpperCase() + name.slice(1)} · xmlseek`;
  for (const link of document.querySelectorAll("nav [data-views]")) {
    link.ariaCurrent = link.dataset.views.split(" ").includes(name) ? "page" : null;
  }
  // A view fills a container of its own, so a late answer cannot draw over the next view.
  const container = h("div.stack");
  const bar = waiting();
  const focused = history.state?.focused ?? document.activeElement?.dataset.keep;
  fill(main, container, bar);
  main.ariaBusy = "true";
  try {
    await VIEWS[name](container, parameters);
  } catch (error) {
    if (error.status === 401) fill(container, signIn());
    else if (error.name !== "AbortError") container.append(problem(error, parameters.get("q") ?? ""));
  }
  if (!container.isConnected) return;
  bar.remove();
  main.ariaBusy = null;
  if (history.state?.scrolled != null) scrollTo(0, history.state.scrolled);
  if (![document.body, main].includes(document.activeElement)) return;
  const again = focused && container.querySelector(`[data-keep="${CSS.escape(focused)}"]`);
  (again || container.querySelector("[data-first]") || main).focus({ preventScroll: true });
}

function signIn() {
  const field = h("input", { type: "password", "aria-label": "Token", required: true, "data-first": true, pattern: "[ -~]+" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", field.value.trim());
    show();
  };
  return h("form.card.padded.stack.sign-in", { onsubmit },
    h("h1", "This index needs a token"),
    h("p.soft", sessionStorage.getItem("token") ? "That token was not accepted." : "It is kept until you close this tab."),
    field, h("button.primary", "Continue"));
}

addEventListener("popstate", show);
addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  const modified = event.metaKey || event.ctrlKey || event.shiftKey || event.altKey;
  if (!link || modified || link.hash || link.download || link.origin !== location.origin) return;
  if (!((link.pathname.split("/").pop() || "search") in VIEWS)) return;
  event.preventDefault();
  go(link.href, { passage: link.dataset.passage });
});
addEventListener("keydown", (event) => {
  const field = main.querySelector("textarea, input");
  if (event.key !== "/" || !field || event.target.matches("textarea, input")) return;
  event.preventDefault();
  field.focus();
});
addEventListener("unhandledrejection", ({ reason }) => {
  if (reason.name !== "AbortError") main.prepend(problem(reason));
});
show();
