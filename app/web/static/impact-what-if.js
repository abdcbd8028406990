// The fields of a what-if. Each is named for a key and a rating, as in a@3, and starts with today's value.

import { $, $$ } from "./shared.js";

const fields = () => $$("#what-if input");
const typedIn = field => field.value.trim().replaceAll("−", "-");
const isChanged = field => !["", field.defaultValue].includes(typedIn(field));

/** Shows the ratings of one set, and marks the values that are not today's. */
export function showRatingsOf(set) {
  for (const rating of $$("#what-if fieldset")) rating.hidden = !JSON.parse(rating.dataset.sets).includes(set);
  for (const field of fields()) field.classList.toggle("changed", isChanged(field));
  $("#undo-what-if").hidden = !whatIf().length;
}

/** The changes to the ratings that are shown, each as KEY@RATING=VALUE. */
export function whatIf() {
  const changed = fields().filter(field => isChanged(field) && !field.closest("fieldset").hidden);
  return changed.map(field => `${field.name}=${typedIn(field)}`);
}

/** Puts back today's values, and then makes some changes. A key with no rating is changed in every rating. */
export function fillWhatIf(changes) {
  for (const field of fields()) field.value = field.defaultValue;
  for (const change of changes) {
    const [name, ...value] = change.split("=");
    const meant = fields().filter(field => field.name === name || field.name.startsWith(`${name}@`));
    for (const field of meant) field.value = value.join("=");
  }
}
