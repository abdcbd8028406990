// The notice, on each screen of a station, that a reload has not yet reached its archive.

import { $, $$, station } from "./shared.js";
import { ask, download } from "./server.js";

export const downloadPackage = (revision, place) => download("Packing", "package", { revision }, place);

export async function showPending() {
  if (!$("#pending")) return;
  const reply = await ask("Reading the reloads", "pending_reloads", { station });
  $("#pending .notice").innerHTML = reply.html ?? "";
  for (const one of $$("#pending [data-package]")) {
    one.onclick = () => downloadPackage(one.dataset.package, $("#pending .said"));
  }
}

showPending();
