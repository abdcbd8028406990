// The Correct panel. A correction can be applied only as it was last previewed, and what is typed is kept until then.

import { $, button, element, say, system } from "./shared.js";
import { post } from "./server.js";
import { fill, keepTyped, previewed, valuesOf } from "./forms.js";
import { chart, draw, fetchAndDraw, note, overlayWith } from "./chart.js";
import { DAY, hasTimeOfDay, msOf, timeText } from "./clock.js";

const NEEDED = ["by", "by_end", "value", "file"];  // by each kind that takes them
const form = $("#correction"), apply = $("#apply");
let screen, change;

const labelOf = name => $(`[data-field=${name}]`, form);
const fieldsOfKind = kind => kind.dataset.takes?.split(" ") ?? [];

/** The unit of the amounts, if they are lengths or flows. */
function amountUnit() {
  const { stages = [], meters = [] } = screen.stored, series = form.series.value, kind = form.kind.value;
  const adds = kind === "offset" || kind === "drift";
  if (meters.includes(series) && (adds || kind === "set")) return system === "si" ? "m3/s" : "cfs";
  const isStage = stages.includes(series) || ["headwater", "tailwater"].includes(chart.drawn.gauges[series]);
  if (isStage && adds) return system === "si" ? "m" : "ft";
}

function showFields() {
  const kind = form.kind.selectedOptions[0], unit = amountUnit(), inUnit = unit ? ` (${unit})` : "";
  for (const name of [...form.kind.options].flatMap(fieldsOfKind)) {
    labelOf(name).hidden = !fieldsOfKind(kind).includes(name);
    form[name].required = !labelOf(name).hidden && NEEDED.includes(name);
  }
  form.start.required = form.end.required = !("openEnded" in kind.dataset);
  $("#reading").hidden = kind.value !== "replace";
  labelOf("column").hidden = kind.value !== "replace" || form.column.length === 1;
  $("span", labelOf("by")).textContent = `${kind.dataset.by}${inUnit}`;
  $("span", labelOf("by_end")).textContent = `Add at the end${inUnit}`;
  $("span", labelOf("value")).textContent = `Value${inUnit}`;
  $("#about-kind").textContent = kind.dataset.about ?? "";
}

function offerColumns(names) {
  form.column.length = 1;
  form.column.append(...names.map(name => new Option(name)));
  showFields();
}

function listSeries() {
  const { gauges, traces } = chart.drawn, { own = [], stages = [] } = screen.stored;
  const overlaid = traces.filter(trace => trace.role === "overlay" && trace.series).map(trace => trace.series);
  const names = [...new Set([...Object.keys(gauges), ...overlaid])];
  form.series.replaceChildren(...names.map(name => new Option(`${name}, ${gauges[name] ?? "overlaid"}`, name)));
  form.like.length = 2;
  form.like.append(...stages.toSorted((a, b) => own.includes(b) - own.includes(a)).map(name => new Option(name)));
}

function typedSpan() {
  const { start, end } = valuesOf(form), [first, last] = chart.drawn.record_ms;
  const startMs = start ? msOf(start) : first;
  const stopMs = end ? msOf(end) + (hasTimeOfDay(end) ? 0 : DAY) : last;
  return (start || end) && startMs <= stopMs ? [startMs, stopMs] : null;
}

/** Any edit makes the preview out of date. */
function onEdit({ target }) {
  const hadPreview = chart.preview;
  if (target === form.file) offerColumns([]);
  showFields();
  Object.assign(chart, { preview: null, marked: typedSpan() });
  return hadPreview ? fetchAndDraw() : draw();
}

/** Fills the form as typing would, so that the values are kept and previewed. */
function enter(values) {
  fill(form, values);
  form.kind.dispatchEvent(new Event("input", { bubbles: true }));
}

function setOpen(isOpen) {
  $("#correct").hidden = !isOpen;
  $("#open-correct").ariaExpanded = chart.selecting = isOpen;
  screen.showHint();
}

function showForm() {
  $("#advice").replaceChildren();
  form.hidden = apply.hidden = false;
}

function open() {
  listSeries();
  keepTyped(form);
  keepTyped(apply);
  showForm();
  setOpen(true);
  enter({});
  form.series.focus();
}

function startAfresh(values) {
  form.reset();
  offerColumns([]);
  say($("#effect"));
  enter(values);
}

/** Opens the panel on a suggested correction. A reason that was typed is kept, and selected to be typed over. */
export function openWith(values) {
  open();
  startAfresh(values);
  const next = $("input:invalid", form) ?? apply.reason;
  next.focus();
  next.select();
}

/** Where a fault has several mends, each choice fills the form in its own way. */
export function advise(series, advice, choices) {
  const offer = ([text, values]) => element("p", {}, button(text, () => openWith({ series, ...values })));
  openWith({ series });
  $("#advice").replaceChildren(element("p", {}, advice), ...Object.entries(choices).map(offer));
  form.hidden = apply.hidden = true;
  $("#advice button").focus();
}

function clear() {
  apply.reset();
  apply.reason.dispatchEvent(new Event("input", { bubbles: true }));
  startAfresh({});
}

function shut() {
  change.stop();
  setOpen(false);
  Object.assign(chart, { preview: null, marked: null });
}

function close() {
  shut();
  $("#open-correct").focus();
  return fetchAndDraw();
}

/** The correction to preview, or else a sentence that says what it still needs. */
function correction() {
  if (!form.start.validity.valid || !form.end.validity.valid) return "Drag over the chart, or type From and To.";
  const blank = $("input:invalid", form);
  if (blank) return `Give “${$("span", blank.labels[0]).textContent}” to see the effect.`;
  const { by, by_end, file, ...rest } = valuesOf(form);
  const amounts = by && [by, by_end].filter(Boolean);
  return { ...rest, by: amounts, unit: amountUnit() ?? rest.unit, upload: file, units: system };
}

function showPreview(reply) {
  if (!chart.selecting) return;
  say($("#effect"), reply);
  if (reply.columns) offerColumns(reply.columns);
  if (!form.contains(document.activeElement)) $("#effect").scrollIntoView({ block: "nearest" });
  if (!reply.preview) return;
  Object.assign(chart, { preview: correction(), marked: reply.filled_ms ?? chart.marked });
  note({ overlay: overlayWith(...reply.followed) });
  return fetchAndDraw();
}

async function undo(revision) {
  const tried = await post("Undoing", "revert", { revision });
  const reply = tried.preview ? await post("Undoing", "confirm", { preview: tried.preview }) : tried;
  const cure = reply.isLost && button("Try again", () => undo(revision));
  const done = !reply.error && `The correction of revision ${revision} is undone.`;
  await screen.showChange({ done, error: reply.error, cure, warnings: reply.warnings });
}

function afterStoring({ revision }) {
  const done = `Corrected ${form.series.value}, as revision ${revision}.`;
  chart.preview = null;
  clear();
  shut();
  $("#next-finding").focus();
  return screen.showChange({ done, actions: [button("Undo", () => undo(revision))] });
}

/** A drag over a panel gives the span, and the series too if the chosen one is not in that panel. */
function onSelect(start, stop, panel) {
  const there = chart.drawn.traces.filter(trace => trace.panel === panel && trace.series).map(trace => trace.series);
  const series = there.includes(form.series.value) || !there.length ? form.series.value : there[0];
  showForm();
  enter({ series, start: timeText(start), end: timeText(stop) });
}

/** `given` has the `stored` series, and the screen's `showHint` and `showChange`. */
export function setUp(given) {
  screen = given;
  if (!form) return;
  chart.onSelect = onSelect;
  change = previewed({
    route: "correct", label: "Correcting", form, confirm: apply,
    values: correction, show: showPreview, then: afterStoring,
  });
  form.addEventListener("input", onEdit);
  $("#open-correct").onclick = () => (chart.selecting ? close() : chart.drawn && open());
  $("#close-correct").onclick = close;
  $("#clear-correct").onclick = clear;
  addEventListener("keydown", ({ key }) => {
    if (key === "Escape" && chart.selecting && !$("dialog[open]")) close();
  });
}
