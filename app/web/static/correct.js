// The Correct panel. A correction can be applied only as it was last previewed.

import { $, button, change, fill, markAsked, newest, onSubmit, say, upload, valuesOf } from "./shared.js";
import { chart, draw, fetchAndDraw } from "./chart.js";
import { DAY, msOf, timeText } from "./clock.js";

const form = $("#correction"), apply = $("#apply"), turn = newest();
const OWN_FIELDS = ["by", "by_end", "value", "like", "max_hours", "file"];
let screen;

function showFields() {
  const { takes = "", by } = form.kind.selectedOptions[0].dataset, kind = form.kind.value;
  OWN_FIELDS.forEach(name => { $(`[data-field=${name}]`, form).hidden = !takes.split(" ").includes(name); });
  const isLength = ["offset", "drift"].includes(kind) && chart.drawn.gauges[form.series.value]?.endsWith("water");
  $("[data-field=by] span", form).textContent = `${by}${isLength ? ` (${screen.system() === "si" ? "m" : "ft"})` : ""}`;
  $("#open-ends").hidden = !["offset", "scale"].includes(kind);
}

/** Any edit makes the preview out of date. */
function edited() {
  const { start, end } = valuesOf(form), hadPreview = chart.preview, [first, last] = chart.drawn.record_ms;
  const span = [start ? msOf(start) : first, end ? msOf(end) + (end.length > 10 ? 0 : DAY) : last];
  turn();
  showFields();
  markAsked(form);
  apply.hidden = true;
  say($("#effect"));
  Object.assign(chart, { preview: null, marked: (start || end) && span[0] <= span[1] ? span : null });
  return hadPreview ? fetchAndDraw() : draw();
}

function setOpen(isOpen) {
  $("#correct").hidden = !isOpen;
  $("#open-correct").ariaExpanded = chart.selecting = isOpen;
  screen.hint();
}

export function open(values = {}) {
  const { gauges } = chart.drawn, others = screen.allSeries().filter(name => !Object.hasOwn(gauges, name));
  const overlaid = chart.drawn.traces.filter(trace => trace.role === "overlay").map(trace => trace.series);
  const options = [...Object.entries(gauges), ...overlaid.filter(name => others.includes(name)).map(name => [name, "overlaid"])];
  form.series.replaceChildren(...options.map(([name, role]) => new Option(`${name}, ${role}`, name)));
  form.like.length = 2;
  form.like.append(...screen.allSeries().map(name => new Option(name)));
  form.reset();
  apply.reset();
  fill(form, values);
  setOpen(true);
  const drawing = edited();
  (values.kind === "offset" ? form.by : values.kind ? $("button:not([type])", form) : form.series).focus();
  return drawing;
}

function close() {
  turn();
  setOpen(false);
  Object.assign(chart, { preview: null, marked: null });
  $("#open-correct").focus();
  return fetchAndDraw();
}

async function preview({ by, by_end, ...rest }) {
  const isNewest = turn(), file = form.kind.value === "replace" && form.file.files[0], sent = file ? await upload(file) : {};
  const correction = { ...rest, by: by && [by, by_end].filter(Boolean), upload: sent.upload };
  const asked = { correction, units: screen.system(), reason: "A preview", dry_run: true };
  const reply = sent.error ? sent : await change("Working out the effect", "correct", asked);
  if (!isNewest()) return;
  say($("#effect"), reply);
  markAsked(form, reply.options);
  if (reply.error) return;
  $("#effect").insertAdjacentHTML("afterbegin", reply.html);
  say($(".said", apply));
  chart.preview = correction;
  apply.hidden = false;
  apply.reason.focus();
  $("button", apply).scrollIntoView({ block: "nearest" });
  await fetchAndDraw();
}

async function undo(revision) {
  const reply = await change("Undoing", "revert", { revision });
  await screen.changed(reply.error ? reply : { done: reply.text, warnings: reply.warnings });
}

async function store({ reason }) {
  const reply = await change("Correcting", "correct", { correction: chart.preview, reason });
  const error = reply.error ?? (!reply.revision && "There was nothing to store.");
  if (error) {
    say($(".said", apply), { ...reply, warnings: [], error });
    return $(".said", apply).scrollIntoView({ block: "nearest" });
  }
  setOpen(false);
  Object.assign(chart, { preview: null, marked: null });
  $("#next-finding").focus();
  const done = `Corrected ${form.series.value}, as revision ${reply.revision}.`;
  await screen.changed({ done, actions: [button("Undo", () => undo(reply.revision))] });
}

/** A drag over a panel gives the span, and the series too if the chosen one is not in that panel. */
function selected(start, stop, panel) {
  const there = chart.drawn.traces.filter(trace => trace.panel === panel && trace.series).map(trace => trace.series);
  const series = there.includes(form.series.value) || !there.length ? form.series.value : there[0];
  fill(form, { series, start: timeText(start), end: timeText(stop) });
  return edited();
}

export function setUp(given) {
  screen = given;
  if (!form) return;
  chart.onSelect = selected;
  form.oninput = edited;
  onSubmit(form, preview);
  onSubmit(apply, store);
  $("#open-correct").onclick = () => (chart.selecting ? close() : chart.drawn && open());
  $("#close-correct").onclick = close;
  addEventListener("keydown", ({ key }) => key === "Escape" && chart.selecting && !$("dialog[open]") && close());
}
