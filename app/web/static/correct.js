// The Correct panel. A correction can be applied only as it was last previewed.

import { $, button, element, remember, say } from "./shared.js";
import { post } from "./server.js";
import { fill, previewed, valuesOf } from "./forms.js";
import { chart, draw, fetchAndDraw, view } from "./chart.js";
import { DAY, msOf, timeText } from "./clock.js";

const form = $("#correction"), apply = $("#apply");
let screen, change;

/** The unit of the amounts, if they are lengths or flows. */
function amountUnit() {
  const role = chart.drawn.gauges[form.series.value], isMetric = screen.system() === "si";
  const adds = ["offset", "drift"].includes(form.kind.value);
  if (role === "meter" && (adds || form.kind.value === "set")) return isMetric ? "m3/s" : "cfs";
  return adds && role?.endsWith("water") ? (isMetric ? "m" : "ft") : undefined;
}

function showFields() {
  const { takes = "", by } = form.kind.selectedOptions[0].dataset, unit = amountUnit();
  const ownFields = [...form.kind.options].flatMap(kind => kind.dataset.takes?.split(" ") ?? []);
  $("#reading").hidden = form.kind.value !== "replace";
  for (const name of ownFields) {
    const isHidden = $(`[data-field=${name}]`, form).hidden = !takes.split(" ").includes(name);
    form[name].required = !isHidden && ["by", "by_end", "value", "file"].includes(name);
  }
  $("[data-field=by] span", form).textContent = `${by}${unit ? ` (${unit})` : ""}`;
  const valueUnit = unit && form.kind.value === "set" ? `The value is in ${unit}.` : "";
  $("#about-kind").textContent = form.kind.selectedOptions[0].dataset.about ?? valueUnit;
}

/** Any edit makes the preview out of date. */
function edited() {
  const { start, end } = valuesOf(form), hadPreview = chart.preview, [first, last] = chart.drawn.record_ms;
  const span = [start ? msOf(start) : first, end ? msOf(end) + (end.length > 10 ? 0 : DAY) : last];
  showFields();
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
  const notStages = [...screen.notStages(), ...Object.keys(gauges).filter(name => !gauges[name].endsWith("water"))];
  $("#advice").replaceChildren();
  form.hidden = false;
  form.series.replaceChildren(...options.map(([name, role]) => new Option(`${name}, ${role}`, name)));
  form.like.length = 2;
  form.like.append(...screen.allSeries().filter(name => !notStages.includes(name)).map(name => new Option(name)));
  form.reset();
  apply.reset();
  fill(form, values);
  setOpen(true);
  const drawing = edited();
  change.renew();
  (!values.kind ? form.series : values.start ? apply.reason : form.start).focus();
  return drawing;
}

/** Where a fault has several mends, each choice fills the form in its own way. */
export function advise(series, advice, choices) {
  const drawing = open({ series });
  const buttons = Object.entries(choices).map(([text, values]) => element("p", {}, button(text, () => open(values))));
  $("#advice").replaceChildren(element("p", {}, advice), ...buttons);
  form.hidden = true;
  $("#advice button").focus();
  return drawing;
}

function close() {
  change.stop();
  setOpen(false);
  Object.assign(chart, { preview: null, marked: null });
  $("#open-correct").focus();
  return fetchAndDraw();
}

function correction() {
  if (!form.checkValidity()) return "Fill in the correction to see its effect.";
  const { by, by_end, file, ...rest } = valuesOf(form);
  return { ...rest, by: by && [by, by_end].filter(Boolean), unit: amountUnit() ?? rest.unit, upload: file, units: screen.system() };
}

function show(reply) {
  say($("#effect"), reply);
  if (!reply.preview) return;
  chart.preview = correction();
  remember({ ...view(), overlay: [...new Set([...view().overlay, ...reply.followed])] }, "replaceState");
  return fetchAndDraw();
}

async function undo(revision) {
  const tried = await post("Undoing", "revert", { revision });
  const reply = tried.preview ? await post("Undoing", "confirm", { preview: tried.preview }) : tried;
  await screen.changed(reply.error ? reply : { done: reply.text, warnings: reply.warnings });
}

async function stored(reply) {
  setOpen(false);
  Object.assign(chart, { preview: null, marked: null });
  $("#next-finding").focus();
  const done = reply.revision
    ? `Corrected ${form.series.value}, as revision ${reply.revision}.`
    : `That correction of ${form.series.value} stands already, in revision ${reply.stands}, and applies once.`;
  await screen.changed({ done, actions: reply.revision ? [button("Undo", () => undo(reply.revision))] : [] });
}

/** A drag over a panel gives the span, and the series too if the chosen one is not in that panel. */
function selected(start, stop, panel) {
  const there = chart.drawn.traces.filter(trace => trace.panel === panel && trace.series).map(trace => trace.series);
  const series = there.includes(form.series.value) || !there.length ? form.series.value : there[0];
  $("#advice").replaceChildren();
  form.hidden = false;
  fill(form, { series, start: timeText(start), end: timeText(stop) });
  change.renew();
  return edited();
}

export function setUp(given) {
  screen = given;
  if (!form) return;
  chart.onSelect = selected;
  change = previewed({ route: "correct", label: "Correcting", form, confirm: apply, values: correction, show, then: stored });
  form.addEventListener("input", edited);
  $("#open-correct").onclick = () => (chart.selecting ? close() : chart.drawn && open());
  $("#close-correct").onclick = close;
  addEventListener("keydown", ({ key }) => key === "Escape" && chart.selecting && !$("dialog[open]") && close());
}
