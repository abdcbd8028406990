// The Impact screen.

import { $, $$, newest, remember, remembered, say, station } from "./shared.js";
import { ask, waiting } from "./server.js";
import { fill, offer, onSubmit, valuesOf } from "./forms.js";

const form = $("#question"), turn = newest();
const listed = await ask("Reading the station", "stations");
const entry = listed.stations?.find(one => one.station === station) ?? { sets: [] };
let shown = {};

async function show(done = {}) {
  const query = remembered(), isNewest = turn();
  const asked = Object.fromEntries(["rating_set", "against", "start", "end", "what_if"].map(key => [key, query.get(key)]));
  fill(form, { ...asked, rating_set: asked.rating_set ?? entry.proposed ?? entry.in_use, against: asked.against ?? "archive" });
  const reply = await ask("Comparing", "impact", { station, ...asked, units: entry.system });
  await waiting("Drawing", () => plotlyStarted);
  if (!isNewest()) return;
  say($("#said"), { error: reply.error, text: done.text, warnings: [...done.warnings ?? [], ...reply.warnings ?? []] });
  $$(".js-plotly-plot").forEach(chart => Plotly.purge(chart));
  $("#report").innerHTML = reply.html ?? "";
  shown = { ...asked, rating_set: reply.rating_set, summary: reply.summary, form: JSON.stringify(valuesOf(form)) };
  allowReload();
  await waiting("Drawing", () => drawCharts($("#report")));
}

/** Only what the report shows can be reloaded. */
function allowReload() {
  const why = shown.form !== JSON.stringify(valuesOf(form)) ? "Choose Compare before you reload."
    : shown.what_if ? "A what-if cannot be reloaded. Put it in the station file first." : "";
  if (!$("#no-reload")) return;
  $("#no-reload").textContent = why;
  $("[data-open=reload]").disabled = Boolean(why || !shown.rating_set);
}

function decide(route) {
  const isReload = route === "reload";
  offer($(`#${route}`), {
    about: isReload
      ? `Publish the flows of set ${shown.rating_set} in place of the archive’s, and write the file for DBHYDRO. ${shown.summary}`
      : `Freeze the daily flows of set ${entry.in_use}, which is in use. Exports then keep them, whatever changes later.`,
    label: isReload ? "Reloading" : "Approving", route,
    fixed: isReload ? { station, rating_set: shown.rating_set } : { station },
    then: reply => { scrollTo(0, 0); return show(reply); },
  });
}

const sets = [...new Set([...entry.sets, entry.in_use].filter(Boolean))];  // a dated list has a name of its own
form.rating_set.append(...sets.map(name => new Option(name)));
form.against.append(...["archive", ...sets].map(name => new Option(name)));
form.oninput = allowReload;
onSubmit(form, values => { remember(values); return show(); });
$$("[data-open]").forEach(one => { one.onclick = () => decide(one.dataset.open); });
addEventListener("popstate", () => show());
show();
