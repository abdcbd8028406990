// Calls to the server, with their progress, and files on their way to it and from it.

import { $, element, problemsOf, queryOf, say } from "./shared.js";

const PATIENCE_MS = 150, POLL_MS = 400;
const waits = new Map();
let uploads = new WeakMap();  // the id that the server gave each file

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

const GONE = { isLost: true, error: "The workbench does not answer. If it has stopped, start it again." };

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

function upload(file) {
  const { mostMb } = document.body.dataset;
  if (file.size > mostMb * 1e6) {
    return { error: `${file.name} is over ${mostMb} MB, the most that the workbench takes. Use \`pumpflow load\`.` };
  }
  return waiting(`Reading ${file.name}`, (_, tell) => new Promise(resolve => {
    const request = new XMLHttpRequest();  // fetch does not tell how much it has sent
    request.upload.onprogress = ({ loaded, total }) => tell({ share: loaded / total });
    request.onload = () => resolve(replyOf(request.responseText, request.status));
    request.onerror = () => resolve({ isLost: true, error: `${file.name} could not be read. It may be a folder, or the workbench may have stopped.` });
    request.open("POST", `/api/upload?${queryOf({ name: file.name })}`);
    request.setRequestHeader("X-Key", localStorage.getItem("key"));
    request.send(file);
  }));
}

const filesIn = value => (value instanceof File ? [value] : value && typeof value === "object" ? Object.values(value).flatMap(filesIn) : []);

/** Values as JSON, in which each file that has been sent is its id. */
export const jsonOf = values => JSON.stringify(values, (_, value) => (value instanceof File ? uploads.get(value) : value));

/** Makes a call with values that may hold files. Each is sent once, and again if a restarted server has lost it. */
export async function withFiles(values, makeCall, mayRetry = true) {
  for (const file of filesIn(values).filter(one => !uploads.has(one))) {
    const reply = await upload(file);
    if (reply.error) return reply;
    uploads.set(file, reply.upload);
  }
  const reply = await makeCall(JSON.parse(jsonOf(values)));
  if (!(mayRetry && reply.options?.includes("lost_upload"))) return reply;
  uploads = new WeakMap();
  return withFiles(values, makeCall, false);
}

/** Has the server make a file, which the browser then saves. What went wrong is said in `place`. Returns the reply. */
export async function download(label, route, values, place = $("#said")) {
  const reply = await ask(label, route, values);
  say(place, problemsOf(reply));
  if (reply.download) element("a", { href: `/download/${reply.download}`, download: "" }).click();
  return reply;
}
