// The Load screen. A load can be confirmed only as it was last tried.

import { $, button, change, element, look, markAsked, newest, onSubmit, onSubmitOnce, say, upload, valuesOf } from "./shared.js";

const files = new Map(), turn = newest();  // each upload's id, and its file's name
let tried;

function list() {
  const item = ([id, name]) => element("li", {}, `${name} `, button("Remove", () => { files.delete(id); return tryOut(); }));
  $("#chosen").replaceChildren(...[...files].map(item));
  $("#answers").hidden = !files.size;
  $("#confirm").hidden = true;
}

async function tryOut(refusals = []) {
  const isNewest = turn(), asked = { uploads: [...files.keys()], answers: valuesOf($("#answers")) };
  list();
  await look();
  const reply = files.size ? await change("Trying the load", "load", { ...asked, dry_run: true }) : {};
  if (!isNewest()) return;
  const isBlank = reply.error && !reply.text?.includes("\n");
  say($("#said"), { ...reply, text: !isBlank && reply.text, error: [...refusals, reply.error].filter(Boolean).join("\n") });
  markAsked($("#answers"), reply.options);
  $("#confirm").hidden = Boolean(reply.error) || !files.size;
  tried = asked;
}

async function add(chosen) {
  const refusals = [];
  for (const file of chosen) {
    const reply = await upload(file);
    if (reply.error) refusals.push(reply.error);
    else files.set(reply.upload, file.name);
  }
  $("#files").value = "";
  await tryOut(refusals);
}

async function confirm({ reason }) {
  const reply = await change("Loading", "load", { ...tried, reason });
  const done = reply.revision && `Loaded, as revision ${reply.revision}.`;
  const actions = [element("a", { href: "/" }, "See the fleet"), element("a", { href: "/history" }, "Undo it in History")];
  say($("#said"), { ...reply, done, actions });
  if (reply.error) return;
  files.clear();
  $("#answers").reset();
  $("#confirm").reset();
  list();
}

if ($("#drop")) {
  const over = isOver => event => { event.preventDefault(); $("#drop").classList.toggle("over", isOver); };
  document.ondragover = over(true);
  document.ondragleave = over(false);
  document.ondrop = event => { over(false)(event); return add([...event.dataTransfer.files]); };
  $("#files").onchange = event => add([...event.target.files]);
  $("#answers").oninput = () => { turn(); $("#confirm").hidden = true; };
  $("#answers").onchange = ({ target }) => target.matches("select, [type=checkbox]") && tryOut();
  $("#timezone-list").append(...["UTC", ...Intl.supportedValuesOf("timeZone")].map(zone => new Option(zone)));
  onSubmit($("#answers"), () => tryOut());
  onSubmitOnce($("#confirm"), confirm);
}
