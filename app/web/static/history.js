// The History screen.

import { $, $$, newest, remember, remembered, say } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, keepTyped, markAsked, offer, onSubmit, valuesOf } from "./forms.js";

const FIRST_ROWS = 100;
const filter = $("#filter"), noticeForm = $("#notice");
const turn = newest(), effectTurn = newest();
let limit = FIRST_ROWS;

const shownName = () => remembered().get("name");

/** Shows the revisions of the name in the address, below whatever is `said`. */
async function show(said = {}) {
  const name = shownName(), isNewest = turn();
  const reply = await ask("Reading the history", "history", { name, limit });
  if (!isNewest()) return;
  say($("#said"), reply.error ? reply : said);
  markAsked(filter, reply);
  $("#subject").textContent = name ? ` of ${name}` : "";
  $("#take-away").hidden = Boolean(reply.error || reply.is_empty);
  $("#table").innerHTML = reply.html ?? "";
  if (reply.names) $("#names").replaceChildren(...reply.names.map(one => new Option(one)));
  $$("[data-revision]").forEach(connectButtons);
  $("#more")?.addEventListener("click", showOlder);
}

function showOlder() {
  limit *= 2;
  return show();
}

function connectButtons(row) {
  const { revision } = row.dataset;
  $("[data-changed]", row).addEventListener("click", () => showEffect(revision));
  $("[data-package]", row)?.addEventListener("click", () => downloadPackage(revision));
  $("[data-undo]", row)?.addEventListener("click", () => offerUndo(revision));
}

async function downloadPackage(revision) {
  const reply = await download("Packing", "package", { revision });
  if (reply.error) scrollTo(0, 0);
}

function offerUndo(revision) {
  $("#undo h2").textContent = `Undo revision ${revision}`;
  return offer($("#undo"), { label: "Undoing", route: "revert", fixed: { revision }, then: showUndone });
}

async function showUndone({ done, warnings }) {
  await show({ done, warnings });
  $("main").focus();
  scrollTo(0, 0);
}

async function showEffect(revision) {
  const place = $("#effect-of-revision"), isNewest = effectTurn();
  $("#changed h2").textContent = `What revision ${revision} did`;
  place.textContent = "Comparing the record before and after it…";
  noticeForm.hidden = true;
  $("#changed").showModal();
  const reply = await ask("Comparing", "revision_effect", { revision });
  if (!isNewest()) return;
  say(place, reply);
  if (!reply.error) offerNotices(reply.since, revision);
}

function offerNotices(since, until) {
  noticeForm.hidden = false;
  fill(noticeForm, { since });
  keepTyped(noticeForm, until);
  markAsked(noticeForm);
  say($(".said", noticeForm));
  $("#notice-of-one").onclick = () => downloadNotice({ since, until });
}

async function downloadNotice(values) {
  const reply = await download("Writing the notice", "notice", values, $(".said", noticeForm));
  markAsked(noticeForm, { options: reply.error ? ["since"] : [] })?.focus();
}

function applyFilter() {
  remember(valuesOf(filter));
  return show();
}

function followAddress() {
  fill(filter, { name: shownName() });
  return show();
}

/** A name that is half typed is no mistake yet, so only a whole one, or none, renews the table by itself. */
filter.oninput = ({ target: { value } }) => {
  if (!value || $$("#names option").some(option => option.value === value)) applyFilter();
};
onSubmit(filter, applyFilter);
onSubmit(noticeForm, downloadNotice);
for (const button of $$("[data-format]")) {
  button.onclick = () => download("Writing the history", "history_file", { name: shownName(), ...button.dataset });
}
$("#print").onclick = () => print();
addEventListener("popstate", followAddress);
followAddress();
