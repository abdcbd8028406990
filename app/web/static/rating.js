// The Rating screen.

import { $, $$, addressOf, button, link, newest, say, station } from "./shared.js";
import { ask, download, withFiles } from "./server.js";
import { fill, keepTyped, previewed, valuesOf } from "./forms.js";
import { showReport } from "./report.js";
import { fileList, tableFile } from "./study-files.js";

const form = $("#study"), drawing = newest();

async function showRatings() {
  const reply = await ask("Reading the ratings", "ratings", { station });
  say($("#ratings"), reply);
  $("#save-ratings").hidden = Boolean(reply.error);
  return reply;
}

/** Of the rows of fittings or of later speeds, shows those that are filled in, and one more. */
function showRows() {
  for (const group of $$(".fittings, #later-speeds", form)) {
    const rows = $$(".row", group), last = rows.findLastIndex(row => $$("input", row).some(input => input.value));
    rows.forEach((row, n) => { row.hidden = n > last + 1; });
    if (last >= 0 && group.matches("details")) group.open = true;
  }
}

/** Keeps the form filled with what is known of the first ticked unit, but for the fields that were typed in. */
function followUnits(ofUnits) {
  const known = () => ofUnits[$$("[data-unit]", form).findIndex(unit => unit.checked)];
  let filled = known();
  fill(form, filled);
  return () => {
    const next = known() ?? filled;
    const isUntouched = ([name]) => form.elements[name]?.value === (filled[name] ?? "");
    fill(form, Object.fromEntries(Object.entries(next).filter(isUntouched)));
    filled = next;
  };
}

const markedField = () => $$(".asked :is(input, select)", form).find(field => field.offsetParent);

function goToMarkedField() {
  markedField()?.scrollIntoView({ block: "center" });
  markedField()?.focus();
}

async function showTrial(reply) {
  const isNewest = drawing();
  say($("#said"), { ...reply, cure: reply.cure || (markedField() && button("Go to the field", goToMarkedField)) });
  say($("#download-said"));
  if (reply.error || reply.html) {
    say($("#stored"));
    $("#now").open = false;
  }
  $("#downloads").hidden = !reply.report;
  $("[data-download=rating_study]").hidden = form._how.value === "files";
  await showReport(reply.report, isNewest);
}

function startForm({ answers, of_units: ofUnits }) {
  const renew = () => change.renew();
  const tables = $$("[data-table]", form).map(part => tableFile(part, renew));
  const own = fileList($("#study-files"), $("#chosen"), renew);

  /** What to send, or else a sentence that says what is still needed. */
  function values() {
    if (form._how.value === "files") {
      return own.files().length ? { station, study_files: own.files() } : "Choose the study’s files.";
    }
    const typed = valuesOf(form), need = tables.map(table => table.needs()).find(Boolean);
    if (need) return need;
    if (typed.gaugings_from === "file" && !typed.gaugings) return "Choose the file of gaugings.";
    if (!typed.pump_curve && typed.gaugings_from === "none") return "To start, choose a pump curve, or gaugings.";
    return { ...typed, station };
  }

  async function stored({ revision, rating_set: name, warnings }) {
    await Promise.all([...tables.map(table => table.clear()), own.clear(), showRatings()]);
    const actions = [link("Review and adopt it", addressOf("impact", station)), link("Undo it in History", "/history")];
    say($("#stored"), { done: `Proposed set ${name}${revision ? `, as revision ${revision}` : ""}.`, actions, warnings });
    $("#now").open = true;
    $("#stored").focus();
  }

  const change = previewed({
    route: "propose_rating", label: "Proposing", form, confirm: $("#confirm"), values, show: showTrial, then: stored,
  });
  fill(form, answers);
  const refill = followUnits(ofUnits);
  keepTyped(form);
  $$("[data-unit]", form).forEach(unit => { unit.oninput = refill; });
  form.addEventListener("input", showRows);
  for (const one of $$("[data-download]")) {
    const save = sent => download("Making the file", one.dataset.download, sent, $("#download-said"));
    one.onclick = () => withFiles(values(), save);
  }
  showRows();
  form.hidden = false;
  return renew();
}

$("#save-ratings").onclick = () => download("Making the file", "ratings_file", { station }, $("#stored"));
const ratings = await showRatings();
if (form && !ratings.error) await startForm(ratings);
