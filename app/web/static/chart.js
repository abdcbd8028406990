// The Station screen's chart, and the view that it shows. The view lives in the address.

import { $, newest, remember, remembered, station } from "./shared.js";
import { ask, jsonOf, waiting } from "./server.js";
import { MINUTE, endsOf, rounded } from "./clock.js";

const EARLIEST = Date.UTC(1800, 0, 2), LATEST = Date.UTC(2199, 11, 30), WHEEL_REST_MS = 200;
const SHIFTS = { earlier: [-.5, -.5], later: [.5, .5], in: [.25, -.25], out: [-.5, .5] };  // of each end, in spans
const panels = $("#panels"), turn = newest();
let isWired = false, moves = Promise.resolve();

/** The screen sets the handlers, and what is drawn beside the traces. */
export const chart = {
  drawn: null, findings: [], marked: null, preview: null, selecting: false,
  onReply() {}, onClick() {}, onSelect() {},
};

export function view() {
  const query = remembered();
  return { ...Object.fromEntries(query), overlay: query.getAll("overlay"), hide: query.getAll("hide") };
}

/** The view as the options of the commands that draw it. */
export function viewAsOptions() {
  const { from, to, overlay } = view();
  return { station, start: from, end: to, overlay };
}

export const overlayWith = (...series) => [...new Set([...view().overlay, ...series.filter(Boolean)])];

export function note(changes, how = "replaceState") {
  remember({ ...view(), ...changes }, how);
}

export function go(changes, how = "pushState") {
  note(changes, how);
  return fetchAndDraw();
}

export function goTo(start, stop, more = {}, how = "pushState") {
  const middle = (start + stop) / 2, half = Math.max((stop - start) / 2, MINUTE);
  const [from, to] = endsOf(...rounded(Math.max(middle - half, EARLIEST), Math.min(middle + half, LATEST)));
  return go({ from, to, ...more }, how);
}

/** An address with a finding and no dates means that finding's zoom, so the whole record has none. */
const showAll = () => go({ from: null, to: null, finding: null });

function moveNow(how) {
  if (how === "all" || !chart.drawn) return showAll();
  const { start_ms: start, stop_ms: stop, record_ms: [first, last] } = chart.drawn, size = stop - start;
  if (how === "out" && 2 * size >= last - first) return showAll();
  const [left, right] = SHIFTS[how];
  return goTo(start + left * size, stop + right * size);
}

/** Each move starts from where the last one ends, however fast the keys are pressed. */
export function move(how) {
  moves = moves.then(() => moveNow(how));
}

export async function fetchAndDraw() {
  const isNewest = turn();
  const reply = await ask("Reading", "traces", {
    ...viewAsOptions(),
    raw: Boolean(view().raw),
    width: Math.max(panels.clientWidth - 100, 100),
    correction: chart.preview && jsonOf(chart.preview),
  });
  if (!isNewest()) return;
  chart.drawn = reply.drawn ?? chart.drawn;
  chart.onReply(reply);
  await draw();
}

export function draw() {
  return chart.drawn && waiting("Drawing", drawNow);
}

async function drawNow() {
  await plotlyStarted;
  const { drawn, findings, marked } = chart, width = panels.clientWidth;
  panels.style.minHeight = `${leastHeight(drawn, width)}px`;
  const height = panels.clientHeight, isCutOff = height > panels.parentElement.clientHeight;
  const figure = panelsFigure(drawn, { findings, marked, hidden: view().hide, width, height, axisOnTop: isCutOff });
  Object.assign(figure.layout, { autosize: false, dragmode: chart.selecting ? "select" : "zoom" });
  const config = {
    ...CHART_CONFIG, responsive: false, displayModeBar: false, scrollZoom: true, doubleClick: false, showTips: false,
  };
  await Plotly.react(panels, { ...figure, config });
  if (!isWired) wire();
  panels.dataset.drawn = `${drawn.start_ms} ${drawn.stop_ms}`;
}

function wire() {
  isWired = true;
  followZoom();
  showDayUnderPointer(panels, () => chart.drawn);
  panels.on("plotly_restyle", noteHiddenLines);
  panels.on("plotly_selected", onSelected);
  panels.addEventListener("click", onClick);
  const hasNewSize = () => panels.layout.width !== panels.clientWidth || panels.layout.height !== panels.clientHeight;
  new ResizeObserver(() => hasNewSize() && draw()).observe(panels);
}

/** The wheel zooms only with Ctrl, as a pinch does. Alone, it scrolls the page. */
function followZoom() {
  let isWheel = false, timer;
  panels.addEventListener("wheel", event => {
    isWheel = event.ctrlKey || event.metaKey;
    if (!isWheel) event.stopPropagation();
  }, { capture: true, passive: true });
  panels.on("plotly_relayout", changed => {
    if (!changed["xaxis.range[0]"] && !changed["xaxis.range[1]"]) return;
    clearTimeout(timer);
    timer = setTimeout(goTo, isWheel ? WHEEL_REST_MS : 0, ...panels.layout.xaxis.range.map(msOfAxis));
    isWheel = false;
  });
}

/** A line that was hidden stays so, even after a view that does not have it. */
function noteHiddenLines() {
  const hidden = new Set(view().hide);
  for (const line of panels.data.filter(one => one.showlegend)) {
    if (line.visible === "legendonly") hidden.add(line.legendgroup);
    else hidden.delete(line.legendgroup);
  }
  note({ hide: [...hidden] });
}

function onSelected(selected) {
  if (!selected?.range) return;
  const axis = Object.keys(selected.range).find(name => name.startsWith("y"));
  const [start, stop] = selected.range.x.map(msOfAxis).sort((a, b) => a - b);
  chart.onSelect(...rounded(start, stop, 200), panels.layout.meta.panels[axis]);
}

function onClick(event) {
  const pointed = pointedAt(panels, event);
  if (pointed && !chart.selecting) chart.onClick(chart.drawn.day_ms[placeAt(chart.drawn.day_ms, pointed.ms)]);
}
