// Forms: their values, what was typed in them, the fields that a refusal asks for, and changes that are previewed.

import { $, $$, button, newest, say } from "./shared.js";
import { post, withFiles } from "./server.js";

const TYPING_MS = 350;

const fieldsOf = form => [...form.elements].filter(field => field.name);
const isHidden = (field, form) => form.contains(field.closest("[hidden]:not(form)"));

/** A form's fields that are shown and not blank. One whose name starts with _ only steers the form, and is left out. */
export function valuesOf(form) {
  const fields = fieldsOf(form).filter(field => !field.name.startsWith("_") && !isHidden(field, form));
  return Object.fromEntries(fields.map(field => [field.name, valueOf(field)]).filter(([, value]) => value));
}

/** A field that takes several values has semicolons between them. */
function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  if (field.type === "radio") return field.checked && field.value;
  if (field.type === "file") return field.files[0];
  const text = field.value.trim().replace(/^−/, "-");
  return text && "many" in field.dataset ? text.split(";").map(one => one.trim()) : text;
}

/** A sentence that asks for a period which was chosen but left blank, since that would mean the whole record. */
export function periodNeeded(form, { needsBothDates = false } = {}) {
  const { start, end, water_years } = valuesOf(form), period = form.elements._period.value;
  if (period === "year" && !water_years) return "Give a water year.";
  const hasDates = needsBothDates ? start && end : start || end;
  return period === "dates" && !hasDates ? "Give the first and the last day." : "";
}

export function fill(form, values) {
  for (const field of fieldsOf(form).filter(one => one.name in values && one.type !== "file")) {
    const value = values[field.name] ?? "";
    if (field.type === "radio") field.checked = field.value === value;
    else if (field.type === "checkbox") field.checked = Boolean(value);
    else field.value = Array.isArray(value) ? value.join("; ") : value;
  }
  showChosen(form);
}

/** A part with data-when="_period: dates year" is shown only while that field has one of those values. */
export function showChosen(form) {
  for (const part of $$("[data-when]", form)) {
    const [name, values] = part.dataset.when.split(": ");
    part.hidden = !values.split(" ").includes(form.elements[name].value);
  }
}

/**
 * Keeps what is typed in a form while this tab is open, apart for each `subject`, and puts back what was kept.
 * Returns a function that forgets it.
 */
export function keepTyped(form, subject = "") {
  const key = JSON.stringify([location.pathname, form.getAttribute("id") ?? form.closest("[id]").id, subject]);
  fill(form, JSON.parse(sessionStorage.getItem(key)) ?? {});
  form.dataset.keptAs = key;
  return () => sessionStorage.removeItem(key);
}

function onInput({ target: { form } }) {
  if (!form) return;
  showChosen(form);
  const typed = fieldsOf(form).filter(field => field.type !== "file" && (field.type !== "radio" || field.checked));
  const values = typed.map(field => [field.name, field.type === "checkbox" ? field.checked : field.value]);
  if (form.dataset.keptAs) sessionStorage.setItem(form.dataset.keptAs, JSON.stringify(Object.fromEntries(values)));
}

/** Marks the fields that would settle a refusal, adding any that the form lacks. Returns the first that is shown. */
export function markAsked(form, { options = [], fields = {} } = {}) {
  const labelsOf = name => $$("[data-field]", form).filter(label => label.dataset.field === name);
  for (const [name, html] of Object.entries(fields).filter(([one]) => !labelsOf(one).length)) {
    ($("[data-more]", form) ?? form).insertAdjacentHTML("beforeend", html);
    labelsOf(name)[0].classList.add("added");
  }
  const asked = options.flatMap(labelsOf);
  for (const label of $$("[data-field]", form)) {
    label.classList.toggle("asked", asked.includes(label));
    if (label.control) label.control.ariaInvalid = asked.includes(label) || null;
  }
  asked.forEach(label => label.closest("details")?.setAttribute("open", ""));
  return asked.find(label => !isHidden(label, form))?.control;
}

export function onSubmit(form, act) {
  form.onsubmit = event => { event.preventDefault(); return act(valuesOf(form)); };
}

/** Acts on each answer in a form: at once on a choice, or when the typing pauses. `first` is called without delay. */
export function onAnswer(form, act, first = () => {}) {
  let timer;
  form.oninput = ({ target }) => {
    if (target.name === "reason") return;
    clearTimeout(timer);
    first();
    timer = setTimeout(act, target.matches("select, [type=checkbox], [type=radio], [type=file]") ? 0 : TYPING_MS);
  };
  onSubmit(form, () => { clearTimeout(timer); return act(); });
  return () => clearTimeout(timer);
}

const isTyping = () => document.activeElement.matches("input:not([type=file]), select, textarea");
const LOST = "No answer came, so this may or may not have been stored. Try again: it cannot be stored twice.";

/**
 * Makes a change that can be stored only as it was last previewed. Any answer in `form` renews the preview.
 *
 * - `confirm` is the form with the reason, the button and the `.said` and `.hint` of forms.html's `confirmation`.
 * - `values()` gives what to try, or else a sentence that says what is still needed.
 * - `show(reply)` draws a preview, or clears it if the reply is empty.
 * - `then(reply)` follows once the change is stored.
 */
export function previewed({ route, label, form, confirm = form, values, show, then }) {
  const turn = newest(), submit = $("button.main", confirm), said = $(".said", confirm);
  const stopWaiting = onAnswer(form, renew, () => wait("Working out what this would store…"));
  let preview, isStoring = false;

  function wait(hint) {
    stopWaiting();
    preview = null;
    submit.disabled = true;
    $(".hint", confirm).textContent = hint;
    return turn();
  }

  async function renew() {
    const asked = values(), isNewest = wait(typeof asked === "string" ? asked : "Working out what this would store…");
    say(said);
    const reply = typeof asked === "string" ? {} : await withFiles(asked, sent => post("Previewing", route, sent));
    if (!isNewest()) return;
    const first = markAsked(form, reply), hadFocus = submit === document.activeElement;
    if (typeof asked !== "string") wait(hintFor(reply));
    preview = reply.preview;
    submit.disabled = !preview;
    if (first && (hadFocus || !isTyping())) first.focus();
    await show({ ...reply, cure: reply.isLost && button("Try again", renew) });
  }

  async function store() {
    const reply = await post(label, "confirm", { preview, reason: confirm.reason?.value.trim() || null });
    if (!reply.error) { wait(""); say(said); return then(reply); }
    if (reply.stale) wait("A new preview is needed.");
    const cure = reply.stale && button("Look again", async () => { await renew(); submit.focus(); });
    say(said, { error: reply.isLost ? `${LOST} ${reply.error}` : reply.error, cure });
    (cure || markAsked(confirm, { options: reply.options }))?.focus();
    said.scrollIntoView({ block: "nearest" });
  }

  onSubmit(confirm, async () => {
    if (isStoring || !preview) return;
    isStoring = true;
    try { await store(); } finally { isStoring = false; }
  });
  return { renew, stop: () => { wait(""); } };
}

function hintFor({ preview, error }) {
  return preview ? "" : error ? "This cannot be stored as it is." : "There is nothing to store.";
}

/**
 * Opens one of forms.html's dialogs. `fixed` goes with its fields, and so does whatever `more()` then gives.
 * `values` fills the fields that were not typed in.
 */
export function offer(dialog, { about = "", route, label, fixed = {}, values = {}, more, needs = () => "", then }) {
  const form = $("form", dialog), place = $(".preview", dialog);
  $$(".added", form).forEach(one => one.remove());
  form.reset();
  fill(form, values);
  const forget = keepTyped(form, [fixed, values]);
  $(".about", dialog).textContent = about;
  say(place);
  const change = previewed({
    route, label, form,
    values: () => {
      const { reason, ...typed } = valuesOf(form);
      return needs(typed) || { ...typed, ...fixed, ...more?.() };
    },
    show: reply => say(place, reply),
    then: reply => { forget(); dialog.close(); return then(reply); },
  });
  dialog.onclose = () => dialog.open || change.stop();
  dialog.showModal();
  return change.renew();
}

addEventListener("input", onInput, { capture: true });
$$("form").forEach(showChosen);
