// The Fleet screen.

import { $, $$, element, problemsOf, remember, remembered, say } from "./shared.js";
import { ask } from "./server.js";
import { fill, offer, valuesOf } from "./forms.js";

const MOST_CHECKED_UNASKED = 12;  // stations. Checking a whole district's records takes a minute
const filter = $("#filter");
const rows = () => $$("#table tbody tr");
let order = remembered().get("sort"), counts;

function arrange() {
  const { filter: words = "", attention } = valuesOf(filter);
  for (const row of rows()) {
    const text = row.textContent.toLowerCase();
    row.hidden = (attention && row.dataset.attention === "0") || !words.toLowerCase().split(" ").every(word => text.includes(word));
  }
  $("#none-match").hidden = rows().some(row => !row.hidden);
  const column = Math.abs(order) - 1, sign = Math.sign(order), headings = $$("#table thead th");
  headings.forEach((heading, n) => { heading.ariaSort = n === column ? (sign > 0 ? "ascending" : "descending") : null; });
  if (headings[column]) {
    const key = row => row.cells[column].dataset.key ?? row.cells[column].textContent.trim();
    const compare = (a, b) => (a && b && a - b) || a.localeCompare(b, "en", { numeric: true });
    $("#table tbody").append(...rows().sort((a, b) => sign * compare(key(a), key(b))));
  }
  remember({ ...valuesOf(filter), sort: order }, "replaceState");
}

async function countFindings() {
  $("#count").hidden = true;
  const reply = await ask("Checking the records", "counts");
  counts = reply.counts;
  if (!counts) return say($("#said"), reply);
  for (const row of rows().filter(row => $("[data-findings]", row))) {
    const found = Object.hasOwn(counts, row.dataset.station) ? counts[row.dataset.station] : 0, cell = $("[data-findings]", row);
    cell.dataset.key = found;
    cell.replaceChildren(found ? element("a", { href: `${$("th a", row).href}?finding=1`, className: "found" }, `${found} to see`) : "none");
  }
  arrange();
}

async function show(done) {
  const reply = await ask("Looking at each station", "status");
  const isEmpty = !reply.html && (await ask("Listing the stations", "stations")).error?.includes("no station yet");
  $("#first-steps").hidden = !isEmpty;
  say($("#said"), isEmpty ? {} : { ...problemsOf(reply), done });
  if (!reply.html) return;
  $("#table").innerHTML = reply.html;
  filter.hidden = $("#count").hidden = false;
  $$("button.sort").forEach((heading, n) => { heading.onclick = () => { order = order == n + 1 ? -n - 1 : n + 1; arrange(); }; });
  for (const one of $$("[data-acknowledge]")) {
    one.onclick = () => offer($("#acknowledge"), {
      about: $("[data-message]", one.parentElement).textContent, label: "Acknowledging", route: "acknowledge",
      fixed: { id: one.dataset.acknowledge }, then: ({ revision }) => show(`Acknowledged, as revision ${revision}.`),
    });
  }
  arrange();
  if (counts || rows().length <= MOST_CHECKED_UNASKED) await countFindings();
}

fill(filter, Object.fromEntries(remembered()));
filter.oninput = arrange;
filter.onsubmit = event => event.preventDefault();
$("#count").onclick = countFindings;
show();
