// The Fleet screen.

import { $, $$, addressOf, element, link, problemsOf, remember, remembered, say } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, offer, valuesOf } from "./forms.js";

const MOST_CHECKED_UNASKED = 12;  // stations. Checking a whole district's records takes a minute
const filter = $("#filter");
const rows = () => $$("#table tbody tr");
let order = remembered().get("sort"), wasChecked = false;

const plain = text => text.toLowerCase().replaceAll("_", " ");

/** A word that is in any station's name is looked for only in the names, since messages mention other stations. */
function matches(row, word) {
  const isInName = one => plain(one.dataset.station).includes(word);
  return rows().some(isInName) ? isInName(row) : plain(row.textContent).includes(word);
}

function applyFilter() {
  const { filter: text = "", attention } = valuesOf(filter), words = text.split(" ").map(plain);
  for (const row of rows()) {
    row.hidden = (attention && row.dataset.attention === "0") || !words.every(word => matches(row, word));
  }
  $("#none-match").hidden = rows().some(row => !row.hidden);
}

/** The order is a column's number, from 1, which is negative for the largest first. */
function applyOrder() {
  const column = Math.abs(order) - 1, sign = Math.sign(order), headings = $$("#table thead th");
  headings.forEach(heading => { heading.ariaSort = null; });
  if (!headings[column]) return;
  headings[column].ariaSort = sign > 0 ? "ascending" : "descending";
  const key = row => row.cells[column].dataset.key ?? row.cells[column].textContent.trim();
  const compare = (a, b) => (a && b && a - b) || a.localeCompare(b, "en", { numeric: true });
  $("#table tbody").append(...rows().sort((a, b) => sign * compare(key(a), key(b))));
}

function arrange() {
  applyFilter();
  applyOrder();
  remember({ ...valuesOf(filter), sort: order }, "replaceState");
}

function showKinds(row, kinds) {
  const cell = $("[data-findings]", row);
  const links = kinds.map(({ kind, count, first }) => {
    const text = kind.replaceAll("_", " ") + (count > 1 ? ` (${count})` : "");
    return element("div", { className: "found" }, link(text, addressOf("station", row.dataset.station, { finding: first })));
  });
  cell.dataset.key = kinds.reduce((sum, { count }) => sum + count, 0);
  cell.replaceChildren(...links.length ? links : ["none"]);
}

async function check() {
  $("#check").hidden = wasChecked = true;
  const reply = await ask("Checking the records", "kinds");
  if (!reply.kinds) return say($("#said"), reply);
  const kinds = new Map(Object.entries(reply.kinds));
  for (const row of rows().filter(one => $("[data-findings]", one))) showKinds(row, kinds.get(row.dataset.station) ?? []);
  arrange();
}

function acknowledge({ target }) {
  return offer($("#acknowledge"), {
    about: `${target.closest("tr").dataset.station}: ${$("[data-message]", target.parentElement).textContent}`,
    label: "Acknowledging", route: "acknowledge", fixed: { id: target.dataset.acknowledge },
    then: ({ revision }) => show({ done: `Acknowledged, as revision ${revision}.`, actions: [link("Undo it in History", "/history")] }),
  });
}

function addStation() {
  const isFilled = ({ station, datum, pumps, capacity }) => station && datum && pumps && capacity;
  return offer($("#add"), {
    label: "Adding", route: "add",
    needs: typed => (isFilled(typed) ? "" : "Give its name, datum, pumps and capacity."),
    then: ({ station }) => show({ done: `Added ${station}.` }),
  });
}

async function show(news = {}) {
  const reply = await ask("Looking at each station", "status");
  $("#first-steps").hidden = !reply.is_empty;
  say($("#said"), { ...problemsOf(reply), ...news });
  if (!reply.html) return;
  $("#table").innerHTML = reply.html;
  filter.hidden = $("#check").hidden = false;
  $$("button.sort").forEach((heading, n) => {
    heading.onclick = () => { order = Number(order) === n + 1 ? -n - 1 : n + 1; arrange(); };
  });
  $$("[data-acknowledge]").forEach(one => { one.onclick = acknowledge; });
  arrange();
  if (wasChecked || rows().length <= MOST_CHECKED_UNASKED) await check();
}

fill(filter, Object.fromEntries(remembered()));
filter.oninput = arrange;
filter.onsubmit = event => event.preventDefault();
$("#check").onclick = check;
$("#download").onclick = () => download("Writing the table", "fleet_file");
$$("[data-add]").forEach(one => { one.onclick = addStation; });
show();
