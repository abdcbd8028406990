// The dialogs of the Impact screen: adopting a rating set, reloading an archive and approving flows.

import { $, $$, element, station } from "./shared.js";
import { offer, periodNeeded } from "./forms.js";

function adopt({ rating_set }, then) {
  const about = `Put set ${rating_set} in use.`, fixed = { stations: [station], rating_set };
  return offer($("#adopt"), { about, label: "Adopting", route: "adopt", fixed, then });
}

function reload({ rating_set, period, hasArchive }, then) {
  const dialog = $("#reload"), action = hasArchive ? "Reload" : "Publish";
  $("h2", dialog).textContent = `${action} ${station}`;
  $("button.main", dialog).textContent = action;
  const how = hasArchive ? "in place of the archive’s" : "for the first time";
  return offer(dialog, {
    about: `Publish the flows of set ${rating_set} ${how}, and make the package to hand over.`,
    label: "Publishing", route: "reload", fixed: { station, rating_set }, values: period, then,
    needs: () => periodNeeded($("form", dialog)),
  });
}

function approve({ period }, then) {
  const dialog = $("#approve");
  return offer(dialog, {
    about: "Freeze the daily flows of the set in use. Exports then keep them, whatever changes later.",
    label: "Approving", route: "approve", fixed: { station }, then,
    values: period._period === "all" ? { _period: "dates" } : period,
    needs: () => periodNeeded($("form", dialog), { needsBothDates: true }),
  });
}

function stationChoice([name, set]) {
  const box = element("input", { type: "checkbox", name: `_station ${name}`, value: name, defaultChecked: true });
  return element("label", { className: "tick" }, box, ` ${name} (set ${set})`);
}

function adoptAll({ proposing }, then) {
  const chosen = () => $$("#stations :checked").map(box => box.value);
  $("#stations").replaceChildren($("#stations legend"), ...proposing.map(stationChoice));
  return offer($("#adopt-all"), {
    about: "Put each station’s proposed set in use. It is one revision, with one package of any reloads.",
    label: "Adopting", route: "adopt", then,
    more: () => ({ stations: chosen() }),
    needs: () => (chosen().length ? "" : "Choose at least one station."),
  });
}

/** Each opens a dialog about what the screen shows, and calls `then` with the reply once the change is stored. */
export const DECISIONS = { adopt, reload, approve, "adopt-all": adoptAll };
