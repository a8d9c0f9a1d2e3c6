// Steps through the marked words of the reading view, or through its changes.

import { shortcuts } from "./api.js";
import { h, number } from "./dom.js";

export const isInView = (element) => {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 60 && top < innerHeight - 20;
};

export class Marks {
  at = -1;

  /** `beyond(step)` is called instead of wrapping around, where the record has further parts. */
  constructor(elements, noun, beyond) {
    Object.assign(this, { elements, noun, beyond });
    this.count = h("span.count", { role: "status" });
    const button = (label, sign, key, step) => h("button", {
      type: "button", "aria-label": `${label} ${noun}`, title: `${label} ${noun} (${key})`, "aria-keyshortcuts": key, onclick: () => this.step(step),
    }, sign);
    this.control = h("div.tabs.stepper", { role: "group", "aria-label": `Each ${noun}` }, button("Previous", "↑", "p", -1), this.count, button("Next", "↓", "n", 1));
    this.choose(-1);
    shortcuts({ n: () => this.step(1), p: () => this.step(-1) });
  }

  get current() {
    return this.elements[this.at];
  }

  choose(at) {
    this.current?.classList.remove("current");
    this.at = at;
    this.current?.classList.add("current");
    this.count.textContent = `${at < 0 ? "–" : number(at + 1)} / ${number(this.elements.length)}`;
  }

  show(at) {
    this.choose(at);
    this.current?.scrollIntoView({ block: "center", inline: "nearest" });
  }

  /** From the present mark, or if the reader has scrolled away from it, from what is in view. */
  step(step) {
    const { elements } = this;
    const below = elements.findIndex((element) => element.getBoundingClientRect().top > 60);
    const next = this.current && isInView(this.current) ? this.at + step : (below < 0 ? elements.length : below) - (step < 0);
    if (!elements[next] && this.beyond) this.beyond(step);
    else if (elements.length) this.show((next + elements.length) % elements.length);
  }

  /** The mark in the passage that a snippet showed, else the first where most different words meet. */
  best(blocks, passage) {
    const marksOf = (element) => [...element.querySelectorAll("mark")];
    const variety = (element) => new Set(marksOf(element).map((mark) => mark.textContent.toLowerCase())).size;
    const candidates = blocks.filter((element) => element.querySelector("mark"));
    const quoted = passage && candidates.find((element) => element.textContent.includes(passage));
    const block = quoted || candidates.reduce((a, b) => (variety(b) > variety(a) ? b : a), candidates[0]);
    if (!block) return -1;
    const start = quoted ? block.textContent.indexOf(passage) : 0;
    const chosen = marksOf(block).find((mark) => textBefore(block, mark).length >= start) ?? marksOf(block)[0];
    return this.elements.indexOf(chosen);
  }
}

function textBefore(block, mark) {
  const range = new Range();
  range.setStart(block, 0);
  range.setEndBefore(mark);
  return range.toString();
}
