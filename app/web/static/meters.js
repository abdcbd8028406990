// The Meters screen.

import { $, $$, addressOf, link, newest, remember, remembered, say, station, system } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, markAsked, offer, onAnswer, periodNeeded, valuesOf } from "./forms.js";
import { showReport } from "./report.js";

const form = $("#question"), turn = newest();
const asked = () => ({ ...valuesOf(form), station, units: system });

async function show() {
  const isNewest = turn(), need = periodNeeded(form);
  const reply = need ? {} : await ask("Comparing", "meters", asked());
  if (!isNewest()) return;
  say($("#said"), { done: need, error: reply.error });  // The report has the warnings.
  markAsked(form, reply);
  $("#actions").hidden = !reply.html;
  await showReport(reply.html, isNewest);
}

function propose() {
  return offer($("#propose"), {
    about: "The evidence is the period that is shown. The new ratings apply whenever the present ones do.",
    label: "Proposing", route: "scale_ratings", fixed: asked(),
    needs: typed => (typed.propose ? "" : "Name the new set."),
    then: ({ revision }) => say($("#said"), {
      done: `Proposed, as revision ${revision}.`,
      actions: [link("Review and adopt them", addressOf("impact", station))],
    }),
  });
}

if (form) {
  fill(form, Object.fromEntries(remembered()));
  onAnswer(form, () => { remember({ ...valuesOf(form), _period: form._period.value }, "replaceState"); return show(); });
  $$("[data-download]").forEach(one => { one.onclick = () => download("Writing", one.dataset.download, asked()); });
  $("#open-propose")?.addEventListener("click", propose);
  show();
}
