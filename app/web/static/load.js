// The Load screen: choosing files, and previewing and storing them as one load.

import { $, $$, remembered, say } from "./shared.js";
import { ask } from "./server.js";
import { keepTyped, previewed } from "./forms.js";
import { FileCard, fingerprintOf } from "./load-file.js";

const station = remembered().get("station");
let cards = [], change, forgetReason;

async function add(files) {
  for (const file of files) {
    const fingerprint = await fingerprintOf(file);
    const isChosen = cards.some(card => card.fingerprint === fingerprint && card.file.name === file.name);
    if (!isChosen) addCard(file, fingerprint);
  }
  $("#files").value = "";
  say($("#said"));
  await renew();
  if (document.activeElement.matches("body, #files")) $("#chosen [aria-invalid]")?.focus();
}

function addCard(file, fingerprint) {
  const repeats = cards.filter(card => card.fingerprint === fingerprint).map(card => card.repeat);
  const card = new FileCard(file, fingerprint, Math.max(-1, ...repeats) + 1, {
    remove: () => { cards = cards.filter(other => other !== card); card.section.remove(); $("#files").focus(); },
    copy: () => cards.filter(other => other !== card).forEach(other => other.copyFrom(card)),
    repeat: () => addCard(file, fingerprint),
  }, renew);
  cards.push(card);
  $("#chosen").append(card.section);
}

function renew() {
  $("#confirm").hidden = !cards.length;
  $$("[data-does=copy]").forEach(one => { one.hidden = cards.length < 2; });
  return change.renew();
}

function show(reply) {
  if (!cards.length) return;
  const warnings = (reply.broken ?? []).map(name => `The file of ${name} has a mistake, so its series are not listed.`);
  say($("#confirm .said"), { error: reply.error, cure: reply.cure, warnings });
  reply.files?.forEach((one, place) => cards[place].show(one, reply.choices));
  if (reply.clock) $("#clock").textContent = reply.clock;
  if (reply.stores_nothing) $("#confirm .hint").textContent = reply.stores_nothing;
}

async function stored(reply) {
  cards.forEach(card => card.forget());
  cards = [];
  forgetReason();
  $("#chosen").replaceChildren();
  $("#confirm").reset();
  await Promise.all([renew(), showWanted()]);
  say($("#said"), { html: reply.html });
  $("#said").focus();
}

async function showWanted() {
  if (station) say($("#wanted"), await ask("Looking at the station", "wanted_series", { station }));
}

function acceptDrops() {
  const over = isOver => event => { event.preventDefault(); $("#drop").classList.toggle("over", isOver); };
  document.ondragover = over(true);
  document.ondragleave = over(false);
  document.ondrop = event => { over(false)(event); return add([...event.dataTransfer.files]); };
  $("#files").onchange = event => add([...event.target.files]);
}

function start() {
  const values = () => (cards.length ? { files: cards.map(card => card.values()), station } : "Choose a file.");
  const form = $("#chosen"), confirm = $("#confirm");
  change = previewed({ route: "load", label: "Loading", form, confirm, values, show, then: stored });
  forgetReason = keepTyped(confirm);
  $("#timezone-list").append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map(zone => new Option(zone)));
  acceptDrops();
  return showWanted();
}

if ($("#chosen")) start();  // a read-only workbench has no form
