// What every screen needs: elements, the address, and showing what the server said. Text is never taken as HTML,
// but for a reply's `html` and `fields`, which the server has escaped.

export const $ = (selector, within = document) => within.querySelector(selector);
export const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];

/** The station or group of this screen, if it has one, and its system of units: "us" or "si". */
export const { station, system } = document.body.dataset;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

export const button = (text, onclick) => element("button", { type: "button", className: "small", onclick }, text);
export const link = (text, href) => element("a", { href }, text);

export function queryOf(values) {
  const pairs = Object.entries(values).flatMap(([key, value]) => [value].flat().map(one => [key, one]));
  return new URLSearchParams(pairs.filter(([, value]) => value || value === 0));
}

/** The address of one of a station's screens. */
export function addressOf(screen, name, values = {}) {
  const query = String(queryOf(values));
  return `/${screen}/${encodeURIComponent(name)}${query && `?${query}`}`;
}

/** The address holds a screen's state. `how` is "pushState", or "replaceState" for what Back should skip. */
export function remember(values, how = "pushState") {
  const query = String(queryOf(values)).replaceAll("%3A", ":");
  const address = location.pathname + (query && `?${query}`);
  if (address !== location.pathname + location.search) history[how](null, "", address);
}

export const remembered = () => new URLSearchParams(location.search);

/** Of calls that may overtake one another: it tells whether this one is still the newest. */
export function newest() {
  let count = 0;
  return () => { const mine = ++count; return () => mine === count; };
}

function box(kind, heading, messages, ...more) {
  const lines = messages.map((message, n) => element("p", {}, !n && element("b", {}, heading), message));
  return messages.length > 0 && element("div", { className: `box ${kind}` }, ...lines, ...more);
}

/**
 * Puts a reply's error, warnings, HTML and text in a place. `done` is a sentence to go first, with its `actions`,
 * and `cure` is a button to go with the error.
 */
export function say(place, { error, cure, warnings = [], html, text, done, actions = [] } = {}) {
  place.replaceChildren(...[
    done && element("div", { className: "box" }, element("p", {}, `${done} `, ...actions.flatMap(one => [one, " "]))),
    error && Object.assign(box("caution error", "Error. ", [error], cure), { role: "alert" }),
    box("caution", warnings.length > 1 ? "Warnings. " : "Warning. ", warnings),
    html && element("div", { innerHTML: html }),
    text && element("pre", { className: "columns" }, text),
  ].filter(Boolean));
}

/** Only what went wrong in a reply, for a screen that shows the rest in a place of its own. */
export const problemsOf = ({ error, warnings }) => ({ error, warnings });

$$("[data-close]").forEach(one => { one.onclick = () => one.closest("dialog").close(); });
if (document.body.dataset.key) localStorage.setItem("key", document.body.dataset.key);
if (remembered().has("token")) {  // the cookie has it now, and a bookmark or a screenshot should not
  const query = remembered();
  query.delete("token");
  history.replaceState(null, "", location.pathname + (query.size ? `?${query}` : ""));
}
