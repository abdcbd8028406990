// The Flows screen. The address holds which flows are chosen, and the server says which choices go together.

import { $, $$, newest, problemsOf, remember, remembered, say, station } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, keepTyped, markAsked, onAnswer, onSubmit, periodNeeded, showChosen, valuesOf } from "./forms.js";

const question = $("#question"), exportForm = $("#export"), turn = newest();
let formats = {};  // for each step of time, those in which the chosen flows can be had

const chosenFlows = () => ({ station, ...valuesOf(question) });

async function start() {
  const reply = await ask("Reading the station", "flow_sets", { station });
  say($("#said"), problemsOf(reply));
  $("#no-readings").hidden = !reply.is_empty;
  if (reply.error || reply.is_empty) return;
  question.rating_set.append(...reply.sets.map(([name, text]) => new Option(text, name)));
  fill(question, { units: reply.units, ...choicesInAddress() });
  question.rating_set.value ||= "";  // the address may name a set that is gone
  keepTyped(exportForm);
  $("aside").hidden = false;
  await renew();
}

function choicesInAddress() {
  const query = remembered();
  const choices = { ...Object.fromEntries(query), water_years: query.getAll("water_years") };
  if (query.has("start") || query.has("end")) choices._period = "dates";
  if (query.has("water_years")) choices._period = "year";
  return choices;
}

async function renew() {
  const isNewest = turn(), { rating_set, units } = valuesOf(question);
  const offered = await ask("Reading the station", "flow_formats", { station, rating_set, units });
  if (!isNewest()) return;
  if (offered.error) return show(offered);
  formats = offered.formats;
  $("[data-field=by_unit]").hidden = !offered.has_units;
  offerWhatFits();
  remember(valuesOf(question), "replaceState");
  if (periodNeeded(question)) return show({ done: periodNeeded(question) });
  const reply = await ask("Adding up", "totals", chosenFlows());
  if (isNewest()) show(reply);
}

function show(reply) {
  say($("#said"), { ...problemsOf(reply), done: reply.done });
  markAsked(question, reply);
  $("#table").innerHTML = reply.html ?? "";
  $("#downloads").disabled = $("#print").hidden = !$("#table table");
  explainLimits();
}

function offerWhatFits() {
  allowOnly(exportForm._step, Object.keys(formats).filter(step => formats[step].length));
  allowOnly(exportForm.format, formats[exportForm._step.value] ?? []);
  showChosen(exportForm);
  explainLimits();
}

function allowOnly(select, allowed) {
  for (const option of select.options) option.disabled = !allowed.includes(option.value);
  if (!allowed.includes(select.value) && allowed.length) select.value = allowed[0];
}

function explainLimits() {
  const reasons = [];
  if ($("option:disabled", exportForm._step)) reasons.push("A group or an archive has only daily flows, not by unit.");
  if ($("option:disabled", exportForm.format)) reasons.push("DBHYDRO takes only daily or breakpoint flows, in cfs.");
  const isBlocked = $("#downloads").disabled;
  $("#limits").textContent = isBlocked ? "There is nothing to download until the totals are shown." : reasons.join(" ");
}

async function save(label, route, values) {
  const reply = await download(label, route, values, $("#saved"));
  markAsked(question, { options: reply.options });
  markAsked(exportForm, { options: reply.options });
  $("#saved").scrollIntoView({ block: "nearest" });
}

function saveFlows(fileChoices) {
  const { by, ...flows } = chosenFlows();
  const breakpoints = exportForm._step.value === "breakpoints";
  return save("Writing the flows", "export", { ...flows, ...fileChoices, breakpoints });
}

exportForm.oninput = offerWhatFits;
onAnswer(question, renew);
onSubmit(exportForm, saveFlows);
for (const button of $$("[data-format]")) {
  button.onclick = () => save("Writing the totals", "totals_file", { ...chosenFlows(), ...button.dataset });
}
$("#annual").onclick = () => save("Writing the summary", "annual_summary", chosenFlows());
$("#print").onclick = () => print();
start();
