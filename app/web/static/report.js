// A report from the server, with its charts.

import { $, $$ } from "./shared.js";
import { waiting } from "./server.js";

/** Puts a report, or nothing, in place of the one that is shown. Its charts are drawn only while `isNewest()`. */
export async function showReport(html, isNewest) {
  const place = $("#report");
  $$(".js-plotly-plot", place).forEach(chart => Plotly.purge(chart));
  Object.assign(place, { innerHTML: html ?? "", ariaBusy: false });
  if (!html) return;
  await waiting("Drawing", async () => {
    await plotlyStarted;
    if (isNewest()) await drawCharts(place);
  });
}
