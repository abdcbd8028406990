// The Station screen: its controls, its findings, and a day's explanation.

import { $, $$, button, newest, remember, say, station } from "./shared.js";
import { ask } from "./server.js";
import { fill, onSubmit } from "./forms.js";
import { chart, draw, fetchAndDraw, go, goTo, move, view } from "./chart.js";
import { DAY, dayText, endsOf, msOf, timeText } from "./clock.js";
import * as correct from "./correct.js";

const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "+": "in", "=": "in", "-": "out", 0: "all" };
const day = $("#day"), dayTurn = newest();
let system = "us", allSeries = [], notStages = [], findingCount = null, news = {}, lastFixed = -Infinity;

function hint() {
  const marked = chart.drawn?.traces.some(trace => trace.codes && trace.panel === "stage");
  $("#hint").textContent = chart.selecting
    ? "Drag over the span to correct, or type its ends. Zoom with the wheel or the buttons."
    : `Drag to zoom, and click a day to explain it. ${marked ? "Point at a reading for its code and file." : "Zoom in to see each reading."}`
      + ` Keys: ← → + − 0; N and P for findings${$("#mend") ? "; M to mend; C to correct" : ""}.`;
}

function showView(reply) {
  const { from, to, raw, overlay } = view(), { drawn } = reply;
  const [start, end] = drawn ? endsOf(drawn.start_ms, drawn.stop_ms) : [from, to];
  fill($("#span"), { from: start, to: end });
  document.body.classList.toggle("blank", !chart.drawn && !from && !to);
  $("#raw").checked = Boolean(raw);
  $("#overlaid").replaceChildren(...overlay.map(name => button(`Remove ${name}`, () => go({ overlay: overlay.filter(other => other !== name) }))));
  say($("#said"), reply.error ? reply : { ...news, warnings: [...news.warnings ?? [], ...drawn.problems] });
  news = {};
  hint();
  showFinding();
}

const current = () => chart.findings[view().finding - 1];

function showFinding() {
  const found = current(), total = chart.findings.length, number = Number(view().finding);
  if (findingCount === null) return;
  const when = found?.from ? `, ${[...new Set([found.from, found.to].map(text => timeText(msOf(text))))].join(" to ")}` : "";
  const counted = findingCount ? `${findingCount} finding${findingCount > 1 ? "s" : ""} in this record.` : "No findings in this record.";
  const cut = findingCount > total ? ` The first ${total} are here, and \`pumpflow check\` lists all.` : "";
  $("#finding").textContent = found ? `${number} of ${total}: ${found.message}${when}` : counted + cut;
  $("#previous-finding").disabled = $("#next-finding").disabled = !total;
  if ($("#mend")) $("#mend").hidden = !(found?.series && found.from && chart.drawn);
}

function goToFinding(number, how) {
  const found = chart.findings[number - 1], neighbour = chart.drawn?.neighbours[found?.series];
  if (!found?.from) return go({ finding: found && number }, how);
  const [start, stop] = [found.from, found.to].map(msOf), margin = found.kind === "step" ? 90 * DAY : Math.max(stop - start, DAY / 2);
  const overlay = [...new Set([...view().overlay, neighbour].filter(Boolean))];
  return goTo(start - margin, stop + margin, { finding: number, overlay }, how);
}

/** With none chosen, the next is the first after the one that was last mended. */
function step(by) {
  const total = chart.findings.length, after = chart.findings.findIndex(found => found.from && msOf(found.from) > lastFixed);
  const from = current() ? view().finding - 1 : Math.max(lastFixed > -Infinity ? after : 0, 0) - (by > 0);
  return total && goToFinding((from + by + total) % total + 1);
}

function mend() {
  const { series, kind, mended_by, size_ft, levels_off, from, to } = current(), [start, end] = [from, to].map(text => timeText(msOf(text)));
  if (size_ft === null) return correct.open({ series, kind: mended_by ?? "missing", start, end });
  const size = size_ft * (system === "si" ? .3048 : 1), midnight = (msOf(from) + msOf(to)) / 2;
  const grown = levels_off ? dayText(msOf(levels_off) - DAY) : end;  // what stays after that is then found as a step
  const ending = mended_by ? { end: grown, by_end: (-size).toFixed(3) } : {};  // an unseen end is left to the user
  const choices = kind === "gauge_drift" ? {
    "It drifted": { series, kind: "drift", start, by: 0, ...ending },
  } : {
    "It drifted, and was reset": { series, kind: "drift", end: dayText(midnight - DAY), by: 0, by_end: size.toFixed(2) },
    "It jumped, and stayed": { series, kind: "offset", start: dayText(midnight), by: (-size).toFixed(2) },
  };
  const advice = `The panel of differences shows how ${series} parted from ${chart.drawn.neighbours[series]}. Only field notes or a `
    + `survey can say which is wrong. If it is ${series}:`;
  return correct.advise(series, advice, choices);
}

async function check() {
  const reply = await ask("Checking the record", "findings", { station });
  const byTime = (a, b) => (a.from ?? "").localeCompare(b.from ?? "");
  chart.findings = reply.findings?.sort(byTime) ?? [];
  findingCount = reply.count ?? 0;
  showFinding();
  if (!reply.findings) $("#finding").textContent = "The record could not be checked.";
}

async function changed(said) {
  lastFixed = current()?.from ? msOf(current().from) : lastFixed;
  remember({ ...view(), finding: null }, "replaceState");
  news = said;
  await fetchAndDraw();
  await check();
  await draw();
  if (document.activeElement === document.body) $("#panels").focus();
}

async function showDay() {
  const date = view().day, isNewest = dayTurn();
  if (!date) return day.close();
  fill($("form", day), { day: date });
  say($(".said", day), { text: `Working through ${date}…` });
  if (!day.open) day.showModal();
  const reply = await ask("Explaining", "explain", { station, day: date, units: system, full: $("form", day).full.checked });
  if (isNewest()) say($(".said", day), reply);
}

function explain(date) {
  remember({ ...view(), day: date }, day.open ? "replaceState" : "pushState");
  return showDay();
}

function onKey(event) {
  if (event.target.closest("input:not([type=checkbox]), select, dialog") || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (Object.hasOwn(KEYS, event.key)) move(KEYS[event.key]);
  else if (key === "n" || key === "p") step(key === "n" ? 1 : -1);
  else if (key === "m" && $("#mend:not([hidden])")) mend();
  else if (key === "c") $("#open-correct")?.click();
  else if (key === "enter" && event.target.id === "panels") $("#explain").click();
  else return;
  event.preventDefault();
}

Object.assign(chart, { onReply: showView, onClick: ms => explain(dayText(ms)) });
correct.setUp({ system: () => system, allSeries: () => allSeries, notStages: () => notStages, hint, changed });
onSubmit($("#span"), ({ from, to }) => go({ from, to, finding: null }));
$$("[data-move]").forEach(one => { one.onclick = () => move(one.dataset.move); });
$("#raw").onchange = ({ target }) => go({ raw: target.checked && 1 });
$("#overlay").onchange = ({ target }) => { go({ overlay: [...new Set([...view().overlay, target.value])] }); target.value = ""; };
$("#next-finding").onclick = () => step(1);
$("#previous-finding").onclick = () => step(-1);
$("#mend")?.addEventListener("click", mend);
$("#explain").onclick = () => chart.drawn && explain(dayText((chart.drawn.start_ms + chart.drawn.stop_ms - 1) / 2));
onSubmit($("form", day), values => values.day && explain(values.day));
$("form", day).full.onchange = showDay;
$$("[data-step]").forEach(one => { one.onclick = () => msOf(view().day) + 1 && explain(dayText(msOf(view().day) + one.dataset.step * DAY)); });
day.onclose = () => remember({ ...view(), day: null }, "replaceState");
addEventListener("keydown", onKey);
addEventListener("popstate", () => { fetchAndDraw(); showDay(); });

await fetchAndDraw();
const [listed, stored] = await Promise.all([ask("Reading", "stations"), ask("Reading", "series"), check()]);
system = listed.stations?.find(one => one.station === station)?.system ?? system;
({ series: allSeries = [], not_stages: notStages = [] } = stored);
const gauges = chart.drawn?.gauges ?? {};  // overlaying a meter picks it out from the others
$("#overlay").append(...allSeries.filter(name => !Object.hasOwn(gauges, name) || gauges[name] === "meter").map(name => new Option(name)));
if (current() && !view().from) {
  await goToFinding(Number(view().finding), "replaceState");
} else if (chart.findings.length) {
  await draw();
}
await showDay();
