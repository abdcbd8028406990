// The files of the Rating screen: a curve or gaugings with their columns, and a study's own files.

import { $, button, element, newest, say, system } from "./shared.js";
import { ask, download, withFiles } from "./server.js";
import { fill } from "./forms.js";

/**
 * Shows what the file chosen in one of rating.html's `table_file` holds, and calls `changed` once it has.
 * Returns `needs()`, which gives a sentence while the file cannot be used, and `clear()`.
 */
export function tableFile(part, changed) {
  const kind = part.dataset.table, input = $("[type=file]", part), place = $("[data-columns]", part), turn = newest();
  let file, need = "";

  // Only the answers that the user gave are kept, so every other field follows the server's newest guess.
  const keyOf = (...sheet) => JSON.stringify([location.pathname, kind, file.name, file.size, file.lastModified, ...sheet]);
  const kept = key => JSON.parse(sessionStorage.getItem(key)) ?? {};
  const chosenSheet = () => kept(keyOf())[`${kind}_sheet`] ?? "";
  const typed = () => (file ? kept(keyOf(chosenSheet())) : {});

  function keep({ name, value }) {
    const key = name === `${kind}_sheet` ? keyOf() : keyOf(chosenSheet());
    sessionStorage.setItem(key, JSON.stringify({ ...kept(key), [name]: value }));
  }

  async function read() {
    const isNewest = turn(), where = file && { sheet: chosenSheet(), first_line: typed()[`${kind}_first_line`] };
    const asked = { kind, system, upload: file, speed_unit: input.form.speed_unit.value, ...where };
    need = file ? `Reading ${file.name}…` : "";
    $("[data-remove]", part).hidden = !file;
    const reply = file ? await withFiles(asked, sent => ask("Reading the file", "study_columns", sent)) : {};
    if (!isNewest()) return;
    const focused = place.contains(document.activeElement) && document.activeElement.name;
    say(place, reply);
    const { [`${kind}_first_line`]: asAsked, ...answers } = typed();  // the reply has the first line that was used
    fill(input.form, answers);
    if (focused) input.form.elements[focused]?.focus();
    if (reply.error) need = `${file.name} cannot be read. Choose another file.`;
    else need = file && !$("fieldset", place) ? `Choose the sheet of ${file.name} that holds the ${kind}.` : "";
    await changed();
  }

  function clear() {
    input.value = "";
    file = undefined;
    return read();
  }

  input.oninput = () => { [file] = input.files; return read(); };
  place.oninput = ({ target }) => keep(target);
  place.onchange = ({ target }) => { if ("reread" in target.dataset) read(); };
  $("[data-remove]", part).onclick = () => { input.focus(); return clear(); };
  $("[data-example]", part).onclick = () => download("Making the example", "study_example", { kind, system });
  return { needs: () => (part.closest("[hidden]") ? "" : need), clear };
}

/** Gathers the files that are chosen in an input, which may come from several folders, and lists them. */
export function fileList(input, list, changed) {
  const files = new Map();

  function show() {
    const remove = name => button("Remove", () => { files.delete(name); input.focus(); return show(); });
    list.replaceChildren(...[...files.keys()].map(name => element("li", {}, `${name} `, remove(name))));
    return changed();
  }

  input.onchange = () => {
    for (const file of input.files) files.set(file.name, file);
    input.value = "";
    return show();
  };
  return { files: () => [...files.values()], clear: () => { files.clear(); return show(); } };
}
