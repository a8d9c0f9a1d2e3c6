// The hits by year. A click on a bar or a drag across several chooses years.

import { counted, h, rove } from "./dom.js";

const WIDTHS = [1, 2, 5, 10, 20, 25, 50, 100, 200, 500, 1000];
const TAIL = 0.02;

/** The years without a few far outliers, such as one letter of 1510 among today's papers. */
export function usualYears(years) {
  const few = TAIL * years.reduce((sum, { count }) => sum + count, 0);
  const tail = (list) => {
    let sum = 0;
    return list.findIndex(({ count }) => (sum += count) > few);
  };
  const [low, high] = [years[tail(years)].value, years.at(-1 - tail(years.toReversed())).value];
  const reach = Math.max((high - low) / 2, 10);
  return years.filter(({ value }) => low - reach <= value && value <= high + reach);
}

/** The bars, each `{ first, last, count }`. The outliers on either side share one. */
export function bins(years, most) {
  const usual = usualYears(years);
  const outliers = (list) => (list.length ? [{ first: list[0].value, last: list.at(-1).value, count: list.reduce((sum, { count }) => sum + count, 0), isTail: true }] : []);
  return [...outliers(years.slice(0, years.indexOf(usual[0]))), ...evenBins(usual, most), ...outliers(years.slice(years.indexOf(usual.at(-1)) + 1))];
}

/** Of equal width, and starting at round years. */
function evenBins(years, most) {
  const [low, high] = [years[0].value, years.at(-1).value];
  const width = WIDTHS.find((each) => Math.floor(high / each) - Math.floor(low / each) < most);
  const offset = Math.floor(low / width);
  const found = Array.from({ length: Math.floor(high / width) - offset + 1 }, (_, at) => (
    { first: Math.max((offset + at) * width, low), last: Math.min((offset + at + 1) * width - 1, high), count: 0 }));
  for (const { value, count } of years) found[Math.floor(value / width) - offset].count += count;
  return found;
}

const span = (first, last) => (first === last ? `${first}` : `${first}–${last}`);

/** `choose(first, last)` gets the years. With the keyboard, Shift and the arrows take in more bars. */
export function histogram(years, choose, most = 30) {
  const all = bins(years, most);
  const tallest = Math.max(...all.map(({ count }) => count));
  const caption = h("span.grow");
  let [anchor, reach] = [null, null];

  function select(from, to) {
    [anchor, reach] = [from, to];
    const chosen = from == null ? [] : all.slice(Math.min(from, to), Math.max(from, to) + 1);
    bars.forEach((bar, at) => bar.classList.toggle("chosen", chosen.includes(all[at])));
    const count = chosen.reduce((sum, bin) => sum + bin.count, 0);
    caption.textContent = chosen.length ? `${span(chosen[0].first, chosen.at(-1).last)}: ${counted(count, "record")}` : "";
    return count > 0 && [chosen[0].first, chosen.at(-1).last];
  }
  function finish(from, to) {
    const chosen = select(from, to);
    if (chosen) choose(...chosen);
  }
  function barAt({ clientX }) {
    const [left, right] = [bars[0].getBoundingClientRect().left, bars.at(-1).getBoundingClientRect().right];
    return Math.max(0, Math.min(Math.floor(((clientX - left) / (right - left)) * bars.length), bars.length - 1));
  }

  const bars = all.map(({ first, last, count, isTail }, at) => {
    const fill = h("span");
    fill.style.height = count ? `max(${(100 * count) / tallest}%, 2px)` : "0";
    // A pointer's click comes as the end of a drag. One without `detail` is the keyboard's.
    const onclick = ({ detail }) => detail || finish(reach === at ? anchor : at, at);
    return h(isTail ? "button.tail" : "button", { type: "button", onclick, "aria-label": `${span(first, last)}: ${counted(count, "record")}` }, fill);
  });
  const chart = rove(h("div.bars", { role: "toolbar", "aria-label": "Years" }, bars), bars, bars.at(-1));
  const isDragging = ({ pointerId }) => chart.hasPointerCapture(pointerId);
  const listeners = {
    pointerdown(event) {
      if (event.button) return;
      event.preventDefault();
      chart.setPointerCapture(event.pointerId);
      select(barAt(event), barAt(event));
    },
    pointermove: (event) => select(isDragging(event) ? anchor : barAt(event), barAt(event)),
    pointerup: (event) => isDragging(event) && finish(anchor, barAt(event)),
    pointerleave: () => select(null),
    focusin: ({ target, relatedTarget }) => chart.contains(relatedTarget) || select(bars.indexOf(target), bars.indexOf(target)),
    focusout: ({ relatedTarget }) => chart.contains(relatedTarget) || select(null),
    keydown({ defaultPrevented, shiftKey }) {
      const at = bars.indexOf(document.activeElement);
      if (defaultPrevented) select(shiftKey ? anchor ?? at : at, at);
    },
  };
  for (const [type, listener] of Object.entries(listeners)) chart.addEventListener(type, listener);
  const even = all.filter(({ isTail }) => !isTail);
  const [low, high] = [even[0].first, even.at(-1).last];
  return h("div.histogram", chart, h("p.soft.axis",
    h("span", all[0].isTail && "… ", `${low}`), caption, h("span", `${high}`, all.at(-1).isTail && " …")));
}
