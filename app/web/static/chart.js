// The Station screen's chart, and the view that it shows. The view lives in the address.

import { $, newest, remember, remembered, station } from "./shared.js";
import { ask, jsonOf, waiting } from "./server.js";
import { DAY, MINUTE, endsOf, msOf, rounded } from "./clock.js";

const EARLIEST = Date.UTC(1800, 0, 2), LATEST = Date.UTC(2199, 11, 30), WHEEL_REST_MS = 200;
const panels = $("#panels"), turn = newest();
let isWired = false, wheelTimer;

/** The screen sets the handlers, and what is drawn beside the traces. */
export const chart = {
  drawn: null, findings: [], marked: null, preview: null, selecting: false,
  onReply() {}, onClick() {}, onSelect() {},
};

export function view() {
  const query = remembered();
  return { ...Object.fromEntries(query), overlay: query.getAll("overlay") };
}

export function go(changes, how) {
  remember({ ...view(), ...changes }, how);
  return fetchAndDraw();
}

export function goTo(start, stop, more = {}, how = undefined) {
  const middle = (start + stop) / 2, half = Math.max((stop - start) / 2, MINUTE);
  const [from, to] = endsOf(...rounded(Math.max(middle - half, EARLIEST), Math.min(middle + half, LATEST)));
  return go({ from, to, ...more }, how);
}

let moves = Promise.resolve();

/** Each move starts from where the last one ends, however fast the keys are pressed. */
export function move(how) {
  moves = moves.then(() => {
    if (how === "all" || !chart.drawn) return go({ from: null, to: null });
    const { start_ms: start, stop_ms: stop, record_ms: [first, last] } = chart.drawn, size = stop - start;
    if (how === "out" && 2 * size >= last - first) return go({ from: null, to: null });
    const [left, right] = { earlier: [-.5, -.5], later: [.5, .5], in: [.25, -.25], out: [-.5, .5] }[how];
    return goTo(start + left * size, stop + right * size);
  });
}

export async function fetchAndDraw() {
  const { from, to, raw, overlay } = view(), isNewest = turn();
  const asked = { station, start: from, end: to, raw: Boolean(raw), overlay, width: Math.max(panels.clientWidth - 100, 100) };
  const reply = await ask("Reading", "traces", { ...asked, correction: chart.preview && jsonOf(chart.preview) });
  if (!isNewest()) return;
  chart.drawn = reply.drawn ?? chart.drawn;
  chart.onReply(reply);
  await draw();
}

export function draw() {
  return chart.drawn && waiting("Drawing", async () => {
    await plotlyStarted;
    panels.style.minHeight = `${leastHeight(chart.drawn, panels.clientWidth)}px`;
    const figure = panelsFigure(chart.drawn, chart.findings, chart.marked, panels.clientWidth, panels.clientHeight);
    figure.layout.dragmode = chart.selecting ? "select" : "zoom";
    const config = { ...CHART_CONFIG, responsive: false, displayModeBar: false, scrollZoom: true, doubleClick: false, showTips: false };
    await Plotly.react(panels, { ...figure, config });
    if (!isWired) wire();
    panels.dataset.drawn = `${chart.drawn.start_ms} ${chart.drawn.stop_ms}`;
  });
}

function wire() {
  isWired = true;
  let isWheel = false;
  panels.addEventListener("wheel", () => { isWheel = true; }, { capture: true, passive: true });
  panels.on("plotly_relayout", changed => {
    const ends = [changed["xaxis.range[0]"], changed["xaxis.range[1]"]];
    if (!ends.some(Boolean)) return;
    clearTimeout(wheelTimer);
    wheelTimer = setTimeout(goTo, isWheel ? WHEEL_REST_MS : 0, ...panels.layout.xaxis.range.map(msOfAxis));
    isWheel = false;
  });
  panels.on("plotly_selected", selected => {
    if (!selected?.range) return;
    const axis = Object.keys(selected.range).find(name => name.startsWith("y"));
    const [start, stop] = selected.range.x.map(msOfAxis).sort((a, b) => a - b);
    chart.onSelect(...rounded(start, stop, 200), panels.layout.meta.panels[axis]);
  });
  panels.addEventListener("click", ({ target, clientX }) => {
    if (!target.matches(".nsewdrag") || chart.selecting) return;
    const { left, width } = target.getBoundingClientRect(), { start_ms: start, stop_ms: stop } = chart.drawn;
    chart.onClick(Math.floor((start + (stop - start) * (clientX - left) / width) / DAY) * DAY);
  });
  const hasNewSize = () => panels.layout.width !== panels.clientWidth || panels.layout.height !== panels.clientHeight;
  new ResizeObserver(() => hasNewSize() && draw()).observe(panels);
}

/** Plotly leaves out the minutes of a whole hour, and gives tenths of a millisecond. */
const msOfAxis = text => msOf(text.length === 13 ? `${text}:00` : text.slice(0, 23));
