// The Load screen.

import { $, button, element, link, say } from "./shared.js";
import { previewed, valuesOf } from "./forms.js";

const files = new Set(), answers = $("#answers");

function list() {
  const item = file => element("li", {}, `${file.name} `, button("Remove", () => { files.delete(file); return list(); }));
  $("#chosen").replaceChildren(...[...files].map(item));
  answers.hidden = !files.size;
  return change.renew();
}

function add(chosen) {
  chosen.forEach(file => files.add(file));
  $("#files").value = "";
  return list();
}

async function stored(reply) {
  files.clear();
  answers.reset();
  $("#confirm").reset();
  await list();
  const actions = [link("See the fleet", "/"), link("Undo it in History", "/history")];
  say($("#said"), { ...reply, done: reply.revision && `Loaded, as revision ${reply.revision}.`, actions });
}

const change = answers && previewed({
  route: "load", label: "Loading", form: answers, confirm: $("#confirm"), show: reply => say($("#said"), reply), then: stored,
  values: () => (files.size ? { ...valuesOf(answers), uploads: [...files] } : "Choose a file."),
});

if (answers) {
  const over = isOver => event => { event.preventDefault(); $("#drop").classList.toggle("over", isOver); };
  document.ondragover = over(true);
  document.ondragleave = over(false);
  document.ondrop = event => { over(false)(event); return add([...event.dataTransfer.files]); };
  $("#files").onchange = event => add([...event.target.files]);
  $("#timezone-list").append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map(zone => new Option(zone)));
}
