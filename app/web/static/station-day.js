// The Station screen's dialog that explains one day's flow. The day lives in the address.

import { $, $$, newest, say, station, system } from "./shared.js";
import { ask, download } from "./server.js";
import { fill, markAsked, onSubmit } from "./forms.js";
import { chart, note, view } from "./chart.js";
import { DAY, dayText, msOf } from "./clock.js";

const dialog = $("#day"), form = $("form", dialog), turn = newest();

const asked = () => ({ station, day: view().day, units: system, full: form.full.checked });

export async function showDay() {
  const { day } = view(), isNewest = turn();
  if (!day) return dialog.close();
  fill(form, { day });
  say($(".problems", dialog));
  say($(".said", dialog), { done: `Working through ${day}…` });
  if (!dialog.open) dialog.showModal();
  const reply = await ask("Explaining", "explain", asked());
  if (!isNewest()) return;
  say($(".said", dialog), reply);
  markAsked(form, { options: reply.error ? ["date"] : [] });
  $("#save-day").hidden = !reply.html;
}

function explain(day) {
  note({ day }, dialog.open ? "replaceState" : "pushState");
  return showDay();
}

export function explainMiddleDay() {
  if (chart.drawn) explain(dayText((chart.drawn.start_ms + chart.drawn.stop_ms - 1) / 2));
}

function step(days) {
  const ms = msOf(view().day) + days * DAY;
  if (!Number.isNaN(ms)) explain(dayText(ms));
}

chart.onClick = ms => explain(dayText(ms));
$("#explain").onclick = explainMiddleDay;
onSubmit(form, ({ day }) => day && explain(day));
form.full.onchange = showDay;
$$("[data-step]", form).forEach(one => { one.onclick = () => step(Number(one.dataset.step)); });
$("#save-day").onclick = () => download("Preparing the file", "day_file", asked(), $(".problems", dialog));
dialog.onclose = () => note({ day: null });
