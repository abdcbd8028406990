// The History screen.

import { $, $$, newest, remember, remembered, say } from "./shared.js";
import { ask } from "./server.js";
import { fill, offer, onSubmit } from "./forms.js";

const turn = newest(), effectTurn = newest();

async function showEffect(revision) {
  const dialog = $("#changed"), isNewest = effectTurn();
  $("h2", dialog).textContent = `What revision ${revision} did to the daily flows`;
  say($(".said", dialog), { text: "Comparing the flows before and after it…" });
  dialog.showModal();
  const reply = await ask("Comparing", "diff", { revision });
  if (isNewest()) say($(".said", dialog), reply);
}

async function show(said = {}, limit = 100) {
  const name = remembered().get("name"), isNewest = turn();
  const reply = await ask("Reading the history", "history", { name, limit });
  if (!isNewest()) return;
  fill($("#filter"), { name });
  say($("#said"), reply.error ? reply : said);
  $("#table").innerHTML = reply.html ?? "";
  for (const row of $$("[data-revision]")) {
    const { revision } = row.dataset;
    $("[data-changed]", row).onclick = () => showEffect(revision);
    $("[data-undo]", row)?.addEventListener("click", () => offer($("#undo"), {
      about: `Revision ${revision}: ${$("[data-what]", row).textContent}`, label: "Undoing", route: "revert",
      fixed: { revision }, then: ({ text, warnings }) => show({ done: text, warnings }, limit),
    }));
  }
  $("#more")?.addEventListener("click", () => show({}, 2 * limit));
}

onSubmit($("#filter"), values => { remember(values); return show(); });
addEventListener("popstate", () => show());
show();
