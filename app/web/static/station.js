// The Station screen: its controls, its keys and its downloads, and what it does as it opens.

import { $, $$, button, element, say, station, system } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, markAsked, onSubmit } from "./forms.js";
import { chart, draw, fetchAndDraw, go, move, note, overlayWith, view, viewAsOptions } from "./chart.js";
import { endsOf } from "./clock.js";
import * as correct from "./correct.js";
import * as findings from "./station-findings.js";
import { explainMiddleDay, showDay } from "./station-day.js";

const MOVES = { ArrowLeft: "earlier", ArrowRight: "later", "+": "in", "=": "in", "-": "out", 0: "all" };
const BUTTONS = { n: "#next-finding", p: "#previous-finding", m: "#mend:not([hidden])", c: "#open-correct" };
const span = $("#span"), overlayList = $("#overlay"), downloads = $("#downloads");
let stored = {}, news = {};  // the stored series, and what to say with the next view

function showHint() {
  const hasReadings = chart.drawn?.traces.some(trace => trace.codes && trace.panel === "stage");
  const readings = hasReadings ? "Point at a reading for its code and file." : "Zoom in to see each reading.";
  const keys = `Keys: ← → + − 0; N and P for findings${$("#mend") ? "; M to mend; C to correct" : ""}.`;
  $("#hint").textContent = chart.selecting
    ? "Drag over the span to correct, or type its ends. Zoom with the buttons, or Ctrl and the wheel."
    : `Drag to zoom, or use Ctrl and the wheel. Click a day to explain it. ${readings} ${keys}`;
}

function showSpan({ drawn, options }) {
  const [from, to] = drawn ? endsOf(drawn.start_ms, drawn.stop_ms) : [view().from, view().to];
  fill(span, { from, to });
  markAsked(span, { options });
  $("#printed-span").textContent = drawn ? `${from} to ${to}, at revision ${drawn.revision}` : "";
}

function showOverlaid() {
  const remove = name => go({ overlay: view().overlay.filter(other => other !== name) });
  $("#overlaid").replaceChildren(...view().overlay.map(name => button(`Remove ${name}`, () => remove(name))));
}

function showView(reply) {
  const isBlank = !chart.drawn && !reply.options?.length, isWaiting = isBlank && stored.awaited?.length > 0;
  document.body.classList.toggle("blank", isBlank);
  showSpan(reply);
  showOverlaid();
  $("#raw").checked = Boolean(view().raw);
  if (reply.error) say($("#said"), isWaiting ? {} : reply);
  else say($("#said"), { ...news, warnings: [...news.warnings ?? [], ...reply.drawn.problems] });
  news = {};
  showHint();
  findings.show();
}

function showAwaited() {
  $("#awaited").hidden = !stored.awaited?.length;
  $("#awaited-series").textContent = stored.awaited?.join(", ");
}

/** Overlaying a meter picks it out from the others. Any other series of the station's file is drawn already. */
function overlayOption(name) {
  const role = chart.drawn?.gauges[name], isDrawn = typeof role === "string" && role !== "meter";
  return element("option", { value: name, disabled: isDrawn }, isDrawn ? `${name}, drawn as ${role}` : name);
}

function listOverlays() {
  const { series = [], own = [], stages = [] } = stored, others = series.filter(name => !own.includes(name));
  const rank = option => (option.disabled ? 2 : stages.includes(option.value) ? 0 : 1);
  const groups = {
    [`Gauges of ${station}`]: own.map(overlayOption).sort((a, b) => rank(a) - rank(b)),
    "Other stages": others.filter(name => stages.includes(name)).map(overlayOption),
    "Other series": others.filter(name => !stages.includes(name)).map(overlayOption),
  };
  for (const [label, options] of Object.entries(groups)) {
    if (options.length) overlayList.append(element("optgroup", { label }, ...options));
  }
}

/** In a list that is closed, an arrow or a letter would choose a gauge unseen. */
function openOverlayList(event) {
  const wouldChoose = /^(Arrow.*|Page.*|Home|End|\S)$/.test(event.key) && !event.ctrlKey && !event.metaKey;
  if (!wouldChoose || !overlayList.showPicker) return;
  event.preventDefault();
  overlayList.showPicker();
}

function addOverlay() {
  go({ overlay: overlayWith(overlayList.value) });
  overlayList.value = "";
}

function offerDownloads() {
  const series = new Set(chart.drawn?.traces.map(trace => trace.series).filter(Boolean));
  $("select", downloads).replaceChildren(...[...series].map(name => new Option(name)));
  $(".about", downloads).textContent = `${station}, ${$("#printed-span").textContent}.`;
  say($(".said", downloads));
  downloads.showModal();
}

function wireDownloads() {
  const save = (route, values) => download("Preparing the file", route, values, $(".said", downloads));
  $("#open-downloads").onclick = offerDownloads;
  $("#save-plot").onclick = () => save("plot_file", viewAsOptions());
  $("#save-readings").onclick = () => save("readings_file", {
    ...viewAsOptions(), series: $("select", downloads).value,
  });
  $("#save-findings").onclick = () => save("findings_file", { station, units: system });
}

async function showChange(said) {
  note({ finding: null });
  news = said;
  await fetchAndDraw();
  await findings.check();
  await draw();
  if (document.activeElement === document.body) $("#panels").focus();
}

function onKey(event) {
  const isTyping = event.target.closest("input:not([type=checkbox]), select, dialog");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const letter = event.key.toLowerCase();
  if (Object.hasOwn(MOVES, event.key)) move(MOVES[event.key]);
  else if (Object.hasOwn(BUTTONS, letter)) $(BUTTONS[letter])?.click();
  else if (event.key === "Enter" && event.target.id === "panels") explainMiddleDay();
  else return;
  event.preventDefault();
}

/** Opens on a series' last weeks, unless the address has dates too. A series that is not drawn there is overlaid. */
async function openOnSeries(name) {
  const { series, from, to, error } = await ask("Reading", "last_weeks", { series: name });
  const dates = view().from || view().to ? {} : { from, to };
  news = { error };
  await go({ series: null, ...dates }, "replaceState");
  const isDrawn = chart.drawn?.traces.some(trace => trace.series === series && trace.value.length);
  if (series && !isDrawn) await go({ overlay: overlayWith(series) }, "replaceState");
}

async function start() {
  stored = await ask("Reading", "series", { station });
  showAwaited();
  correct.setUp({ stored, showHint, showChange });
  await (view().series ? openOnSeries(view().series) : fetchAndDraw());
  listOverlays();
  await findings.check();
  await findings.openOnChosen();
  await showDay();
}

chart.onReply = showView;
onSubmit(span, ({ from, to }) => go({ from, to, finding: null }));
$$("[data-move]").forEach(one => { one.onclick = () => move(one.dataset.move); });
$("#raw").onchange = ({ target }) => go({ raw: target.checked && 1 });
overlayList.onkeydown = openOverlayList;
overlayList.onchange = addOverlay;
wireDownloads();
addEventListener("keydown", onKey);
addEventListener("popstate", () => { fetchAndDraw(); showDay(); });
await start();
