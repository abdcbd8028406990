// The Impact screen: the report on a station, a group or the fleet, which follows the form beside it.

import { $, button, link, newest, problemsOf, queryOf, remember, remembered, say, station } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, markAsked, onAnswer, periodNeeded, valuesOf } from "./forms.js";
import { DECISIONS } from "./impact-decisions.js";
import { fillWhatIf, showRatingsOf, whatIf } from "./impact-what-if.js";
import { downloadPackage, showPending } from "./pending.js";
import { showReport } from "./report.js";

const OPTIONS = ["rating_set", "against", "start", "end", "water_years", "threshold_pct", "include_not_pumped"];
const form = $("#question"), turn = newest(), isOfAStation = Boolean($("#what-if"));
let choices = { usual: {} }, proposing = [];
const stopWaiting = onAnswer(form, compare, onChange);

function asked() {
  const values = valuesOf(form);
  return { ...Object.fromEntries(OPTIONS.map(name => [name, values[name]])), what_if: whatIf() };
}

function periodOf({ start, end, water_years }) {
  if (water_years) return { _period: "year", water_years };
  return start || end ? { _period: "dates", start, end } : { _period: "all" };
}

/** The address leaves out the usual set and baseline, so that it follows them when they change. */
function rememberForm() {
  const unusual = Object.entries(asked()).filter(([name, value]) => value !== choices.usual[name]);
  remember(Object.fromEntries(unusual), "replaceState");
}

function fillFromAddress() {
  const query = remembered(), given = { ...Object.fromEntries(query), water_years: query.getAll("water_years") };
  fill(form, { ...choices.usual, ...given, ...periodOf({ ...given, water_years: query.get("water_years") }) });
  $("details", form).open ||= query.has("threshold_pct") || query.has("include_not_pumped");
  if (!isOfAStation) return;
  // The address may name a set that is gone.
  for (const [name, usual] of Object.entries(choices.usual)) form.elements[name].value ||= usual;
  fillWhatIf(query.getAll("what_if"));
  showRatingsOf(form.rating_set.value);
}

/** Fills the form with what the station has now. Returns whether there is anything to compare. */
async function readChoices() {
  const reply = await ask("Reading the station", "impact_choices", { station });
  say($("#problems"), problemsOf(reply));
  $("aside").hidden = !reply.has_readings;
  $("#no-readings").hidden = reply.has_readings !== false;
  if (!reply.has_readings) return false;
  choices = reply;
  const sets = () => choices.sets.map(set => new Option(set.label, set.name));
  form.rating_set.replaceChildren(...sets());
  form.against.replaceChildren(...(choices.has_archive ? [new Option("archive")] : []), ...sets());
  $("#what-if").innerHTML = choices.what_if;
  return true;
}

/** Nothing can be done with a report that the form has left behind. Returns a test of being the newest. */
function outdateReport() {
  stopWaiting();
  $("#actions").disabled = true;
  $("#report").ariaBusy = true;
  return turn();
}

async function compare() {
  const isNewest = outdateReport(), need = periodNeeded(form);
  const reply = need ? {} : await ask("Comparing", "impact", { station, ...asked() });
  if (!isNewest()) return;
  markAsked(form, reply);
  say($("#problems"), { ...problemsOf(reply), done: need, cure: reply.isLost && button("Try again", compare) });
  proposing = reply.proposing;
  Object.assign($("#actions"), { innerHTML: reply.actions ?? "", disabled: false });
  await showReport(reply.report, isNewest);
}

function onChange() {
  if (isOfAStation) showRatingsOf(form.rating_set.value);
  rememberForm();
  outdateReport();
}

async function start() {
  outdateReport();
  if (isOfAStation && !await readChoices()) return;
  fillFromAddress();
  await compare();
}

function afterDecision({ done, revision, has_package }) {
  const getPackage = has_package && button("Download the package", () => downloadPackage(revision, $("#problems")));
  const undo = revision && link("Undo in History", `/history?${queryOf({ name: station })}`);
  say($("#said"), { done, actions: [getPackage, undo].filter(Boolean) });
  scrollTo(0, 0);
  (getPackage || undo)?.focus();
  showPending();
  return start();
}

function onAction({ target: { dataset } }) {
  if ("print" in dataset) print();
  if ("download" in dataset) download("Writing the report", "impact_file", { station, ...asked() }, $("#problems"));
  if (!dataset.open) return;
  const { rating_set } = asked(), period = periodOf(asked());
  DECISIONS[dataset.open]({ rating_set, period, hasArchive: choices.has_archive, proposing }, afterDecision);
}

$("#actions").onclick = onAction;
$("#undo-what-if")?.addEventListener("click", () => {
  fillWhatIf([]);
  onChange();
  compare();
  $("#what-if fieldset:not([hidden]) input").focus();
});
start();
