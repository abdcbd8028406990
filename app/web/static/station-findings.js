// The Station screen's findings: stepping through them, and the correction that would mend each.

import { $, station, system } from "./shared.js";
import { ask } from "./server.js";
import { chart, draw, go, goTo, overlayWith, view } from "./chart.js";
import { DAY, dayText, msOf, timeText } from "./clock.js";
import * as correct from "./correct.js";

const FOOT_M = .3048;
const BAD_READINGS = /^(implausible|range|rate_of_change|stuck_speed|long_hold|meter_.*)$/;  // mended as missing
let count = null, lastSeenMs = null;

const current = () => chart.findings[view().finding - 1];
const canBeMended = found => found.mended_by || found.size_ft !== null || BAD_READINGS.test(found.kind);
const endsAsText = found => [found.from, found.to].map(text => timeText(msOf(text)));

function describe(found) {
  const when = found.from ? `, ${[...new Set(endsAsText(found))].join(" to ")}` : "";
  return `${view().finding} of ${chart.findings.length}: ${found.message}${when}`;
}

function describeAll() {
  if (!count) return "No findings in this record.";
  const cut = count > chart.findings.length ? ` The first ${chart.findings.length} are here. Download has all.` : "";
  return `${count} finding${count > 1 ? "s" : ""} in this record.${cut}`;
}

export function show() {
  if (count === null) return;
  const found = current();
  if (found?.from) lastSeenMs = msOf(found.from);
  $("#finding").textContent = found ? describe(found) : describeAll();
  $("#previous-finding").disabled = $("#next-finding").disabled = !count;
  if ($("#mend")) $("#mend").hidden = !(found?.series && found.from && chart.drawn && canBeMended(found));
}

export async function check() {
  const reply = await ask("Checking the record", "findings", { station });
  chart.findings = reply.findings ?? [];
  count = reply.count ?? 0;
  show();
  if (reply.error && !count) $("#finding").textContent = `The record could not be checked. ${reply.error}`;
}

function goToFinding(number, how) {
  const found = chart.findings[number - 1];
  if (!found.from) return go({ finding: number }, how);
  const [start, stop] = [found.from, found.to].map(msOf);
  const margin = found.kind === "step" ? 90 * DAY : Math.max(stop - start, DAY / 2);
  const overlay = overlayWith(chart.drawn?.neighbours[found.series]);
  return goTo(start - margin, stop + margin, { finding: number, overlay }, how);
}

/** Zooms to the finding that the address names, unless it has dates too. */
export function openOnChosen() {
  if (current() && !view().from && !view().to) return goToFinding(Number(view().finding), "replaceState");
  return count && draw();
}

/** With none chosen, a step starts from the time of the finding that was last seen, which may have been mended. */
function placeAfterStep(by) {
  if (current()) return view().finding - 1 + by;
  const isLater = found => found.from && msOf(found.from) > lastSeenMs;
  const next = lastSeenMs === null ? 0 : Math.max(chart.findings.findIndex(isLater), 0);
  return by > 0 ? next : next - 1;
}

function step(by) {
  const total = chart.findings.length;
  return goToFinding((placeAfterStep(by) + total) % total + 1);
}

function mendsOfDrift(found, size) {
  const [start, lastTime] = endsAsText(found), drift = { kind: "drift", start, by: 0 };
  if (!found.mended_by) return { "It drifted": drift };  // Its end was not seen, and is left to the user.
  const end = found.levels_off ? dayText(msOf(found.levels_off) - DAY) : lastTime;  // The rest is then found as a step.
  return { "It drifted": { ...drift, end, by_end: (-size).toFixed(3) } };
}

function mendsOfStep(found, size) {
  const midnight = (msOf(found.from) + msOf(found.to)) / 2;
  return {
    "It drifted, and was reset": { kind: "drift", end: dayText(midnight - DAY), by: 0, by_end: size.toFixed(2) },
    "It jumped, and stayed": { kind: "offset", start: dayText(midnight), by: (-size).toFixed(2) },
  };
}

function mend() {
  const found = current(), { series } = found, [start, end] = endsAsText(found);
  if (found.size_ft === null) return correct.openWith({ series, kind: found.mended_by ?? "missing", start, end });
  const size = found.size_ft * (system === "si" ? FOOT_M : 1);
  const advice = `The panel of differences shows how ${series} parted from ${chart.drawn.neighbours[series]}. `
    + `Only field notes or a survey can say which is wrong. If it is ${series}:`;
  return correct.advise(series, advice, (found.kind === "gauge_drift" ? mendsOfDrift : mendsOfStep)(found, size));
}

$("#next-finding").onclick = () => step(1);
$("#previous-finding").onclick = () => step(-1);
$("#mend")?.addEventListener("click", mend);
