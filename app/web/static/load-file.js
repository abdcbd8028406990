// One file on the Load screen: its series, and the answers that are its own.

import { $, $$, element, say } from "./shared.js";
import { fill, markAsked, valuesOf } from "./forms.js";

const LEAVE_OUT = "(leave out)", KEEP = "(keep)";
const NOT_COPIED = ["sheet", "covers"];  // no two files are alike in these
const END_BYTES = 1e6;
const drawnFrom = new WeakMap();
let cardsMade = 0;

/** Tells a file by its size and its two ends, since two loggers' files may have the same name and size. */
export async function fingerprintOf(file) {
  try {
    const ends = await new Blob([file.slice(0, END_BYTES), file.slice(-END_BYTES)]).arrayBuffer();
    return `${file.size} ${new Uint32Array(await crypto.subtle.digest("SHA-1", ends)).join(" ")}`;
  } catch {
    return file.name;  // it cannot be read, which its upload will say
  }
}

export class FileCard {
  /** `repeat` counts the earlier cards of the same file. `actions` are its buttons', and `renew` follows each. */
  constructor(file, fingerprint, repeat, actions, renew) {
    Object.assign(this, { file, fingerprint, repeat, key: `load ${fingerprint} ${repeat}` });
    this.section = $("#card").content.firstElementChild.cloneNode(true);
    this.form = $("form", this.section);
    this.section.ariaLabel = $("h2", this.section).textContent = file.name;
    $("datalist", this.form).id = `sheets-${++cardsMade}`;
    this.form.elements.sheet.setAttribute("list", `sheets-${cardsMade}`);
    this.section.addEventListener("input", event => this.noteAnswer(event.target));
    const all = { ...actions, leaveRest: () => this.answerRest(LEAVE_OUT), keepRest: () => this.answerRest(KEEP) };
    for (const button of $$("[data-does]", this.section)) {
      button.onclick = () => { all[button.dataset.does](); return renew(); };
    }
    this.take(JSON.parse(sessionStorage.getItem(this.key)) ?? { options: {}, series: {}, meanings: {} });
  }

  values() {
    return { upload: this.file, ...this.answers };
  }

  take(answers) {
    this.answers = answers;
    this.form.reset();
    fill(this.form, answers.options);
    this.bringForward(Object.keys(answers.options));
    this.save();
  }

  copyFrom(other) {
    const answers = structuredClone(other.answers);
    for (const name of NOT_COPIED) {
      if (name in this.answers.options) answers.options[name] = this.answers.options[name];
      else delete answers.options[name];
    }
    this.take(answers);
  }

  noteAnswer(field) {
    const { answer, code } = field.dataset;
    if (answer) this.answerFor(field.closest("tr"), { [answer]: field.value });
    else if (code) this.answers.meanings[code] = field.value;
    else this.answers.options = valuesOf(this.form);
    this.save();
  }

  answerFor(row, answer) {
    const { series } = row.dataset;
    this.answers.series[series] = { ...this.answers.series[series], ...answer };
  }

  answerRest(match) {
    this.unansweredRows().forEach(row => this.answerFor(row, { match }));
    this.save();
    $("[data-answer=match]", this.section).focus({ preventScroll: true });
  }

  unansweredRows() {
    return $$("[data-series]", this.section).filter(row => !$("[data-answer=match]", row).value);
  }

  save() {
    sessionStorage.setItem(this.key, JSON.stringify(this.answers));
    this.showAnswers();
  }

  forget() {
    sessionStorage.removeItem(this.key);
  }

  showAnswers() {
    for (const row of $$("[data-series]", this.section)) {
      const said = this.answers.series[row.dataset.series] ?? {}, [unit, match, name] = $$("[data-answer]", row);
      setValue(unit, said.unit ?? "");
      setValue(name, said.name ?? "");
      setValue(match, said.match || match.dataset.usual);
      if (match.selectedIndex < 0) match.value = match.dataset.usual;  // no station has that series any more
      name.hidden = match.value !== KEEP;
    }
    $$("[data-code]", this.section).forEach(one => setValue(one, this.answers.meanings[one.dataset.code] ?? ""));
    $(".rest", this.section).hidden = this.unansweredRows().length < 2;
  }

  /** Draws this file's part of a preview. `choices` is the HTML of the list of stations' series. */
  show(reply, choices) {
    say($(".problems", this.section), { error: reply.error, warnings: reply.warnings });
    $(".summary", this.section).textContent = reply.summary;
    $("[data-does=repeat]", this.section).hidden = reply.parts.length < 2;
    $("datalist", this.form).replaceChildren(...reply.parts.map(name => new Option(name)));
    if (reply.table !== null) redraw($(".series", this.section), reply.table);
    for (const list of $$("[data-answer=match]", this.section)) redraw(list, choices);
    redraw($(".codes", this.section), reply.codes);
    $$("[data-series]", this.section).forEach((row, place) => showRow(row, reply.rows[place], reply.options));
    this.showAnswers();
    this.bringForward([...reply.options, ...reply.offered]);
    markAsked(this.form, { options: reply.options });
  }

  /** Moves these options' fields out of "More options". */
  bringForward(names) {
    const tucked = $$("details [data-field]", this.form).filter(label => !label.contains(document.activeElement));
    $(".usual", this.form).append(...tucked.filter(label => names.includes(label.dataset.field)));
  }
}

/** Leaves controls alone unless they have changed, since one of them may be open or being typed in. */
function redraw(place, html) {
  if (drawnFrom.get(place) !== html) place.innerHTML = html;
  drawnFrom.set(place, html);
}

function setValue(field, value) {
  if (field.value !== value) field.value = value;
}

/** Fills in what a preview says of one series, and marks the control that its question or its file's error is about. */
function showRow(row, { html = "", asks } = {}, options) {
  const parts = element("div", { innerHTML: html });
  for (const place of $$("[data-part]", row)) {
    place.innerHTML = $(`[data-part=${place.dataset.part}]`, parts)?.innerHTML ?? "";
  }
  const asked = [asks, options.includes("rename") && "match"];
  $$("[data-answer]", row).forEach(field => { field.ariaInvalid = asked.includes(field.dataset.answer) || null; });
}
