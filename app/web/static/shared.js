// What every screen needs: calls to the server, their progress, and what they said. Text is never taken as HTML,
// but for a reply's `html`, which the server has escaped.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
export const station = document.body.dataset.station;

const PATIENCE_MS = 150, POLL_MS = 400;
const waits = new Map();
let seen = "";

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (text, onclick) => element("button", { type: "button", className: "small", onclick }, text);

function queryOf(values) {
  const pairs = Object.entries(values).flatMap(([key, value]) => [value].flat().map(one => [key, one]));
  return new URLSearchParams(pairs.filter(([, value]) => value || value === 0));
}

/** The address holds a screen's state. `how` is "pushState", or "replaceState" for what Back should skip. */
export function remember(values, how = "pushState") {
  const query = String(queryOf(values)).replaceAll("%3A", ":");
  const address = location.pathname + (query && `?${query}`);
  if (address !== location.pathname + location.search) history[how](null, "", address);
}

export const remembered = () => new URLSearchParams(location.search);

/** A form's fields that are shown and not blank. */
export function valuesOf(form) {
  const fields = [...form.elements].filter(field => field.name && field.type !== "file" && !field.closest("label")?.hidden);
  return Object.fromEntries(fields.map(field => [field.name, valueOf(field)]).filter(([, value]) => value));
}

/** A field that takes several values has semicolons between them. */
function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  const text = field.value.trim().replace(/^−/, "-");
  return text && "many" in field.dataset ? text.split(";").map(one => one.trim()) : text;
}

export function fill(form, values) {
  for (const field of [...form.elements].filter(field => field.name in values)) {
    field[field.type === "checkbox" ? "checked" : "value"] = values[field.name] ?? "";
  }
}

function showWaits() {
  const wait = [...waits.values()].findLast(wait => wait.isLong), bar = $("#wait progress");
  document.body.toggleAttribute("data-busy", waits.size > 0);
  $("#wait").hidden = !wait;
  $("#wait-text").textContent = wait ? `${wait.label}${wait.subject ? `: ${wait.subject}` : ""}…` : "";
  if (wait?.share) bar.value = wait.share;
  else bar.removeAttribute("value");
}

/** Shows a bar while `work` lasts. It is given the wait's id, and a function with which to tell its progress. */
export async function waiting(label, work) {
  const id = Math.random().toString(36).slice(2), wait = { label };
  const tell = progress => { Object.assign(wait, progress); showWaits(); };
  const timer = setTimeout(tell, PATIENCE_MS, { isLong: true });
  waits.set(id, wait);
  showWaits();
  try {
    return await work(id, tell);
  } finally {
    clearTimeout(timer);
    waits.delete(id);
    setTimeout(showWaits);  // after whatever follows has begun its own wait
  }
}

const GONE = { error: "The workbench does not answer. If it has stopped, start it again with `pumpflow ui`." };

function replyOf(text, status) {
  try {
    return JSON.parse(text);
  } catch {
    return { error: status >= 500 ? "pumpflow failed. Its terminal says where." : text || GONE.error };
  }
}

function call(label, address, request) {
  return waiting(label, async (id, tell) => {
    const poll = () => fetch(`/api/progress?wait=${id}`).then(reply => reply.json()).then(tell, () => {});
    const timer = setInterval(poll, POLL_MS);
    try {
      const reply = await fetch(address, { ...request, headers: { "X-Wait": id, "X-Key": localStorage.getItem("key"), "Content-Type": "application/json" } });
      return replyOf(await reply.text(), reply.status);
    } catch {
      return GONE;
    } finally {
      clearInterval(timer);
    }
  });
}

export const ask = (label, route, values = {}) => call(label, `/api/${route}?${queryOf(values)}`);
export const post = (label, route, values) => call(label, `/api/${route}`, { method: "POST", body: JSON.stringify(values) });

/** Call it before asking for all that a screen shows. A change is refused if that has changed since. */
export async function look() {
  ({ seen = "" } = await ask("Looking", "look"));
}

export const change = (label, route, values) => post(label, route, { ...values, seen });

export function upload(file) {
  const { mostMb } = document.body.dataset;
  if (file.size > mostMb * 1e6) {
    return { error: `${file.name} is over ${mostMb} MB, the most that the workbench takes. Use \`pumpflow load\`.` };
  }
  return waiting(`Reading ${file.name}`, (_, tell) => new Promise(resolve => {
    const request = new XMLHttpRequest();  // fetch does not tell how much it has sent
    request.upload.onprogress = ({ loaded, total }) => tell({ share: loaded / total });
    request.onload = () => resolve(replyOf(request.responseText, request.status));
    request.onerror = () => resolve({ error: `${file.name} could not be read. It may be a folder, or the workbench may have stopped.` });
    request.open("POST", `/api/upload?${queryOf({ name: file.name })}`);
    request.setRequestHeader("X-Key", localStorage.getItem("key"));
    request.send(file);
  }));
}

/** Of calls that may overtake one another: it tells whether this one is still the newest. */
export function newest() {
  let count = 0;
  return () => { const mine = ++count; return () => mine === count; };
}

function box(kind, heading, messages, ...more) {
  const lines = messages.map((message, n) => element("p", {}, !n && element("b", {}, heading), message));
  return messages.length > 0 && element("div", { className: `box ${kind}` }, ...lines, ...more);
}

/** Puts a reply's error, warnings and text in a place. `done` is a sentence to go first, with its buttons. */
export function say(place, { error, stale, warnings = [], text, done, actions = [] } = {}) {
  const again = stale && button("Look again", () => location.reload());
  place.replaceChildren(...[
    done && element("div", { className: "box" }, element("p", {}, `${done} `, ...actions.flatMap(one => [one, " "]))),
    error && Object.assign(box("caution error", "Error. ", [error], again), { role: "alert" }),
    box("caution", warnings.length > 1 ? "Warnings. " : "Warning. ", warnings),
    text && element("pre", { className: "columns" }, text),
  ].filter(Boolean));
}

/** Marks the fields that would settle a refusal, and goes to the first. */
export function markAsked(form, options = []) {
  const labels = $$("[data-field]", form), asked = options.flatMap(name => labels.filter(label => label.dataset.field === name));
  labels.forEach(label => label.classList.toggle("asked", asked.includes(label)));
  asked.forEach(label => { label.closest("details")?.setAttribute("open", ""); });
  asked.find(label => !label.hidden)?.control.focus();
}

export function onSubmit(form, act) {
  form.onsubmit = event => { event.preventDefault(); return act(valuesOf(form)); };
}

/** For a form that stores: a second press does nothing until the first has its answer. */
export function onSubmitOnce(form, act) {
  let isBusy = false;
  onSubmit(form, async values => {
    if (isBusy) return;
    isBusy = true;
    try { await act(values); } finally { isBusy = false; }
  });
}

/** Opens a dialog that makes one change, and calls `then` with the reply if it is made. */
export function offer(dialog, { about, label, route, fixed, values = {}, then }) {
  const form = $("form", dialog);
  form.reset();
  fill(form, values);
  markAsked(form);
  say($(".said", dialog));
  $("[data-about]", dialog).textContent = about;
  onSubmitOnce(form, async typed => {
    const reply = await change(label, route, { ...fixed, ...typed });
    say($(".said", dialog), reply);
    markAsked(form, reply.options);
    if (!reply.error) { dialog.close(); await then(reply); }
  });
  dialog.showModal();
}

$$("[data-close]").forEach(one => { one.onclick = () => one.closest("dialog").close(); });
if (document.body.dataset.key) localStorage.setItem("key", document.body.dataset.key);
if (remembered().has("token")) {  // the cookie has it now, and a bookmark or a screenshot should not
  const query = remembered();
  query.delete("token");
  history.replaceState(null, "", location.pathname + (query.size ? `?${query}` : ""));
}
