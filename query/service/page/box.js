// The one box: it takes words or a query, and completes tag names.

import { get, go } from "./api.js";
import { fill, h, number } from "./dom.js";
import { detect, MODES, questionAddress, withoutStrings } from "./modes.js";

const NAME_BEFORE_CARET = /(^|[^$\p{L}\p{N}_-])(@?[\p{L}_][\p{L}\p{N}_-]*|@|)$/u;

/** `kept` are the parameters that a new search for records takes over. */
export function box(text, chosen, { autofocus = false, placeholder, kept } = {}) {
  const field = h("textarea", {
    rows: 1, "data-first": autofocus, spellcheck: "false", autocapitalize: "off", autocomplete: "off", "data-keep": "box",
    placeholder: placeholder ?? "Words, a name, a title or a query", "aria-label": "Keywords or a query",
    role: "combobox", "aria-autocomplete": "list", "aria-controls": "completions", "aria-expanded": "false",
  }, text);
  const automatic = h("option", { value: "" });
  const select = h("select", { "aria-label": "How to read it" }, automatic,
    Object.entries(MODES).map(([value, label]) => h("option", { value, selected: value === chosen }, label)));
  const mode = () => select.value || detect(field.value);
  const isCode = () => ["query", "explore"].includes(mode());
  const onsubmit = (event) => {
    event.preventDefault();
    go(questionAddress(field.value.trim(), select.value, kept));
  };
  const form = h("form.box", { role: "search", onsubmit },
    field, select, h("button.primary", "Search"), completions(field, isCode, () => mode() === "search"));

  function fit() {
    automatic.textContent = field.value ? `Auto: ${MODES[detect(field.value)].toLowerCase()}` : "Auto";
    field.classList.toggle("code", isCode() && field.value !== "");
    field.style.height = "auto";
    field.style.height = `${Math.max(field.value ? field.scrollHeight : 0, 38)}px`;
  }
  form.addEventListener("input", fit);
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing || event.defaultPrevented) return;
    event.preventDefault();
    form.requestSubmit();
  });
  field.setSelectionRange(text.length, text.length);
  queueMicrotask(fit);
  return form;
}

/** The list of names under the field. Arrow keys choose; Enter or Tab accepts. */
function completions(field, isCode, isFragments) {
  const list = h("ul.card.completions", { id: "completions", role: "listbox", "aria-label": "Names", hidden: true });
  let [names, active, typed, asked] = [[], -1, "", 0];

  function draw(found, chosen = -1) {
    [names, active] = [found, chosen];
    list.hidden = !names.length;
    field.ariaExpanded = String(!list.hidden);
    field.setAttribute("aria-activedescendant", active < 0 ? "" : `completion-${active}`);
    fill(list, names.map(({ name, count }, at) => h("li", {
      id: `completion-${at}`, role: "option", "aria-selected": String(at === active),
      onmousedown: (event) => { event.preventDefault(); accept(name); },
    }, h("code.clip", isCode() ? name : `${name}::`), h("span.soft.small", number(count)))));
  }
  function close() {
    asked += 1;
    draw([]);
  }
  function accept(name) {
    const end = field.selectionStart;
    field.setRangeText(isCode() ? name : `${name}::`, end - typed.length, end, "end");
    field.form.dispatchEvent(new Event("input"));
    close();
  }
  field.addEventListener("input", async () => {
    const before = field.value.slice(0, field.selectionStart);
    const [, lead, prefix] = NAME_BEFORE_CARET.exec(before) ?? [];
    const fits = isCode() ? /[/.[]/.test(lead ?? "") : isFragments() && prefix?.length > 1 && /^[\s+]?$/.test(lead);
    if (!fits || (isCode() ? /["']/ : /"/).test(withoutStrings(before))) return close();
    const mine = ++asked;
    const { items } = await get("page/names", { prefix }).catch(() => ({ items: [] }));
    if (mine !== asked) return;
    typed = prefix;
    draw(items.filter(({ name }) => !isCode() || name !== prefix));
  });
  field.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (list.hidden) return;
    if (step) draw(names, (Math.max(active, step > 0 ? -1 : 0) + step + names.length) % names.length);
    else if (event.key === "Escape") close();
    else if (active >= 0 && ["Enter", "Tab"].includes(event.key)) accept(names[active].name);
    else if (event.key === "Tab" && !event.shiftKey && isCode()) accept(names[0].name);
    else return;
    event.preventDefault();
  });
  field.addEventListener("blur", close);
  return list;
}
