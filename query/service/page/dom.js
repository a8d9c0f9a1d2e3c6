// Builds the page's elements. Strings always become text nodes: crawled content is never markup.

/** `h("a.button", {href}, "text")`. The properties may be left out, and `on…` are listeners. */
export function h(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const element = document.createElement(name);
  if (classes.length) element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
      else if (value != null && value !== false) element.setAttribute(key, value === true ? "" : value);
    }
  }
  return fill(element, ...children);
}

/** Replaces an element's children, leaving out those that are null, false or empty. */
export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false && child !== "") element.append(child);
  }
  return element;
}

/** Nodes for the server's pieces of `[text, whether it is marked]`. */
export const marked = (pieces) => pieces.map(([text, mark]) => (mark ? h("mark", text) : text));

/** A message, with its `names` as code. `wrap` may make something else of each. */
export const worded = (text, wrap = (name) => h("code", name)) =>
  text.split(/`([^`\n]+)`/).map((part, at) => (at % 2 ? wrap(part, at >> 1) : part));

export const number = (value) => BigInt(value).toLocaleString("en");
export const counted = (value, noun) => `${number(value)} ${noun}${value == 1 ? "" : "s"}`;
export const waiting = () => h("div.waiting", { role: "progressbar", "aria-label": "Loading" });
export const empty = (title, advice) => h("div.card.empty", h("strong", title), advice);

export const plain = (pieces) => pieces.map(([text]) => text).join("");
export const moment = (time) => `${time.slice(0, 19).replace("T", " ")} UTC`;

/** The items, with `separator` between each two of those that are there. */
export const separated = (items, separator) => items.filter(Boolean).flatMap((item, at) => (at ? [separator, item] : [item]));

export function readableUrl(url) {
  const steps = url.replace(/^\w+:\/\/+/, "").split("/");
  const shown = (url.startsWith("file:") ? steps.slice(-3) : steps).join(" › ");
  try {
    return decodeURIComponent(shown);
  } catch {
    return shown;
  }
}

export function table(heads, rows) {
  return h("div.card.scroller", { tabindex: 0 }, h("table",
    heads && h("thead", h("tr", heads.map((head) => h("th", { scope: "col" }, head)))),
    h("tbody", rows.map((cells) => h("tr", cells.map(tableCell))))));
}

/** Its lines break between words only: not at the hyphen of `2020.acl-main.1`, either. */
function tableCell(content) {
  const cell = h("td", content);
  const [texts, walker] = [[], document.createTreeWalker(cell, NodeFilter.SHOW_TEXT)];
  while (walker.nextNode()) texts.push(walker.currentNode);
  for (const node of texts.filter(({ data }) => /[-–/?]/.test(data))) {
    const words = node.data.split(/([!-~–]+)/);
    node.replaceWith(...words.map((word, at) => (at % 2 && /[-–/?]/.test(word) ? h("span.unbroken", word) : word)));
  }
  cell.classList.toggle("wordy", cell.textContent.length > 40);
  return cell;
}

/** Opens a menu under `anchor`. Arrow keys move in it; Escape or a click elsewhere closes it. */
export function openMenu(anchor, items) {
  const menu = h("div.menu", { popover: "auto", role: "menu" }, items);
  const stops = [...menu.querySelectorAll("a, button, input")];
  for (const item of menu.querySelectorAll("a, button")) item.role = "menuitem";
  menu.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
  });
  menu.addEventListener("click", (event) => event.target.closest("a, button") && menu.hidePopover());
  menu.addEventListener("toggle", (event) => event.newState === "closed" && menu.remove());
  document.querySelector("main").append(menu);
  menu.showPopover();
  const { left, bottom } = anchor.getBoundingClientRect();
  menu.style.left = `${Math.max(8, Math.min(left, innerWidth - menu.offsetWidth - 8))}px`;
  menu.style.top = `${Math.max(8, Math.min(bottom + 4, innerHeight - menu.offsetHeight - 8))}px`;
  stops[0]?.focus({ preventScroll: true });
}

/** A button that opens the menu of `items()`. */
export function menuButton(selector, properties, label, items) {
  const onclick = (event) => openMenu(event.currentTarget, items());
  return h(selector, { type: "button", "aria-haspopup": "menu", onclick, ...properties }, label);
}

/** Makes a list one stop for the Tab key, in which the arrow keys move. */
export function rove(list, items, first = items[0]) {
  for (const item of items) item.tabIndex = item === first ? 0 : -1;
  list.addEventListener("keydown", (event) => {
    const at = items.indexOf(event.target);
    const next = items[{ ArrowLeft: at - 1, ArrowUp: at - 1, ArrowRight: at + 1, ArrowDown: at + 1, Home: 0, End: items.length - 1 }[event.key]];
    if (at < 0 || !next) return;
    event.preventDefault();
    for (const item of items) item.tabIndex = item === next ? 0 : -1;
    next.focus();
  });
  return list;
}

export function copyButton(label, text) {
  const onclick = async ({ currentTarget: button }) => {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 1500);
  };
  // Browsers offer the clipboard only on HTTPS and on loopback.
  return navigator.clipboard ? h("button", { type: "button", onclick }, label) : null;
}
