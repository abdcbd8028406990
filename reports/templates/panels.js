// A station's traces as a Plotly figure: panels on one axis of time, under a lane for each kind of shaded span.
// No two lines of a panel differ by their colour alone.

const BLUE = "#0072B2", VERMILION = "#D55E00", GREEN = "#009E73", PURPLE = "#A8457C";
const BLACK = "#1a1a1a", GREY = "#767676";
const LINES = {
  headwater: { color: "#004b77", width: 2 },
  tailwater: { color: "#ee8a3c", width: 1.1 },
  outlet: { color: BLACK, width: 1, dash: "9px,4px" },
  "proposed outlet": { color: GREY, width: 1, dash: "9px,3px,2px,3px" },
  speed: { color: BLUE, width: 1 },
  status: { color: BLUE, width: 1 },
  overlay: { color: GREEN, width: 1.2, dash: "dash" },
  raw: { color: GREY, width: 1.2, dash: "dot" },
  preview: { color: BLACK, width: 1.6, dash: "dot" },
  archive: { color: "#f3cf7f", width: 5 },
  flow: { color: BLUE, width: 1.5 },
  proposed: { color: PURPLE, width: 1.4, dash: "dash" },
  breakpoints: { color: GREY, width: .7 },
  meter: { color: "#e3a587", width: .9 },
  metered: { color: VERMILION, width: 2.4, dash: "6px,2px" },
  "metered instants": { color: VERMILION, width: 1.1 },
};
const FURTHER_DASHES = ["dashdot", "8px,2px", "2px,5px", "12px,3px,2px,3px,2px,3px"];
const SYMBOLS = { headwater: "circle", tailwater: "square", overlay: "diamond-open", raw: "x-thin-open" };
const LANES = {
  finding: { title: "Findings", color: VERMILION, symbol: "triangle-down" },
  correction: { title: "Corrected", color: GREEN, symbol: "diamond" },
  approved: { title: "Approved", color: BLUE, symbol: "square" },
};
const LANE_PX = 15, LEGEND_PX = 24, LEGEND_ROW_PX = 19, MARGIN = { l: 84, r: 12, t: 4, b: 42 };
const LANES_PX = 3 * LANE_PX;
// Each panel's least height, the share of any more room that it takes, and the most that it needs.
const SIZES = {
  stage: { least: 65, share: 6, most: Infinity },
  flow: { least: 65, share: 4, most: Infinity },
  small: { least: 19, share: 1.6, most: 68 },
};
const LOW_PANEL_PX = 34;  // a lower one has no room for numbers on its axis
const MOST_SHADED = 60, MOST_DOTS = 1200;
const MOST_STEPS = 2500;  // beyond this, dashes are too close to see, and slow to draw
const MOST_DAYS_OF_INSTANTS = 7;  // in a view whose flows at an instant can be pointed at

// Plotly would take a number for a time in the browser's zone, and reads tags in any text.
const axisTime = ms => new Date(ms).toISOString().slice(0, ms % 60e3 ? -1 : 16);
const isMain = panel => panel === "stage" || panel === "flow";
const total = numbers => numbers.reduce((sum, one) => sum + one, 0);
const axisOf = (drawn, panel) => `y${Object.keys(drawn.panels).indexOf(panel) + 2}`;

function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");
}

/** Plotly leaves out the parts of a time that are zero, and gives tenths of a millisecond. */
function msOfAxis(text) {
  const whole = text + "0000-01-01 00:00:00".slice(text.length);
  return Date.parse(`${whole.slice(0, 23).replace(" ", "T")}Z`);
}

// Lines

const drawnTraces = drawn => drawn.traces.filter(trace => trace.value.length);

/** Several meters share one entry of the legend. */
function isGrouped(trace, drawn) {
  return trace.role === "meter" && drawnTraces(drawn).filter(other => other.role === "meter").length > 1;
}

const legendName = (trace, drawn) => (isGrouped(trace, drawn) ? "Each meter" : trace.name);

/** Each point has the time of one row and the value of another: a held value lasts until it is said to be unknown. */
function pointsOf({ holds, value, time_ms }) {
  return value.flatMap((one, row) => {
    const point = { time: axisTime(time_ms[row]), row };
    const endsHold = holds && one === null && row > 0 && value[row - 1] !== null;
    return endsHold ? [{ ...point, row: row - 1 }, point] : [point];
  });
}

function styleOf(trace, earlierAlike) {
  const style = { ...LINES[trace.role], shape: trace.holds ? "hv" : "linear", simplify: !trace.codes };
  if (trace.holds && trace.value.length > MOST_STEPS) {
    Object.assign(style, { dash: "solid", width: Math.max(style.width / 2, 1) });
  }
  if (earlierAlike && !["speed", "status", "meter"].includes(trace.role)) {
    style.dash = FURTHER_DASHES[(earlierAlike - 1) % FURTHER_DASHES.length];
  }
  return style;
}

function aboutReading(trace, row, drawn) {
  const code = trace.codes[row] ? `Code ${trace.codes[row]}` : "No code";
  return `${code}, from ${drawn.sources[trace.source[row]] ?? ""}`;
}

/** The flow panel has a label of its own, since the nearest point is often another line's, or the next day's. */
function hoverOf(trace) {
  if (trace.panel === "flow") return { hoverinfo: "skip" };
  const about = trace.codes ? "<br>%{text}" : "";
  return { hovertemplate: `<b>%{y}</b> ${plain(trace.name)}<br>%{x|%Y-%m-%d %H:%M:%S}${about}<extra></extra>` };
}

/** A reading between two gaps makes no line, so it gets a dot. */
function loneDots(line) {
  const isKnown = place => (line.y[place] ?? null) !== null;
  const isLone = (_, place) => isKnown(place) && !isKnown(place - 1) && !isKnown(place + 1);
  const dots = { ...line, mode: "markers", showlegend: false, x: line.x.filter(isLone), y: line.y.filter(isLone) };
  return dots.x.length ? [dots] : [];
}

function linesOf(trace, drawn, earlierAlike, hidden) {
  const points = pointsOf(trace), style = styleOf(trace, earlierAlike), name = legendName(trace, drawn);
  const line = {
    type: "scatter", mode: "lines", name: plain(name), line: style, ...hoverOf(trace),
    x: points.map(point => point.time), y: points.map(point => trace.value[point.row]),
    yaxis: axisOf(drawn, trace.panel), visible: hidden.includes(name) ? "legendonly" : true,
    legend: trace.panel === "flow" ? "legend2" : "legend", legendgroup: name,
    showlegend: isMain(trace.panel) && !(isGrouped(trace, drawn) && earlierAlike),
    marker: { color: style.color, size: points.length > 300 ? 3 : 5, symbol: SYMBOLS[trace.role] ?? "circle" },
  };
  if (!trace.codes) return [line, ...loneDots(line)];
  const hasDots = trace.role !== "preview" && !isGrouped(trace, drawn) && points.length <= MOST_DOTS;
  const text = points.map(point => plain(aboutReading(trace, point.row, drawn)));
  return [{ ...line, mode: hasDots ? "lines+markers" : "lines", text }];
}

/** A tide would hide the headwater, and the meters the flows, so they are drawn first. */
function allLines(drawn, hidden) {
  const isBehind = trace => ["tailwater", "meter"].includes(trace.role);
  const traces = drawnTraces(drawn).sort((a, b) => isBehind(b) - isBehind(a));
  return traces.flatMap((trace, place) => {
    const alike = traces.slice(0, place).filter(other => other.panel === trace.panel && other.role === trace.role);
    return linesOf(trace, drawn, alike.length, hidden);
  });
}

// Findings, corrections and approvals

function spansOf(drawn, findings) {
  const found = findings.filter(one => one.from).map(one => (
    { kind: "finding", start_ms: msOfAxis(one.from), stop_ms: msOfAxis(one.to), label: one.message }
  ));
  const isInView = span => span.start_ms < drawn.stop_ms && drawn.start_ms <= span.stop_ms;
  return [...found, ...drawn.bands].filter(isInView).map(span => ({
    ...span,
    isEverywhere: span.start_ms <= drawn.start_ms && drawn.stop_ms <= span.stop_ms,
    ends: [Math.max(span.start_ms, drawn.start_ms), Math.min(span.stop_ms, drawn.stop_ms)].map(axisTime),
  }));
}

function laneOf(kind, row, spans) {
  const { color, symbol } = LANES[kind], own = spans.filter(span => span.kind === kind);
  const wrapped = span => span.label.replace(/(.{60,}?) /g, "$1\n").split("\n").map(plain).join("<br>");
  return {
    type: "scatter", mode: "lines+markers", showlegend: false, cliponaxis: false,
    line: { color, width: 4 }, marker: { color, symbol, size: 9 },
    x: own.flatMap(span => [...span.ends, null]), y: own.flatMap(() => [row, row, null]),
    text: own.flatMap(span => [wrapped(span), wrapped(span), ""]), hovertemplate: "%{text}<extra></extra>",
  };
}

function shade([x0, x1], fillcolor, opacity, line, layer = "below") {
  return { type: "rect", xref: "x", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor, opacity, line, layer };
}

function shadesOf(spans, marked) {
  const shades = Object.entries(LANES).flatMap(([kind, { color }]) => {
    const own = spans.filter(span => span.kind === kind && !span.isEverywhere);
    const opacity = kind === "finding" ? .14 : .06;
    return own.length > MOST_SHADED ? [] : own.map(span => shade(span.ends, color, opacity, { color, width: 2 }));
  });
  const outline = { color: BLACK, width: 1.5, dash: "dash" };
  return marked ? [...shades, shade(marked.map(axisTime), "#0000000d", 1, outline, "above")] : shades;
}

// The layout

/** Plotly puts a legend that is too wide for one row into equal columns. */
function legendHeight(drawn, panel, width) {
  if (!isMain(panel)) return 0;
  const names = new Set(drawnTraces(drawn).filter(one => one.panel === panel).map(one => legendName(one, drawn)));
  const widths = [...names].map(name => 6 * name.length + 46), room = width - MARGIN.l - MARGIN.r;
  const columns = Math.max(Math.floor(room / Math.max(...widths)), 1);
  const rows = total(widths) > room ? Math.ceil(widths.length / columns) : 1;
  return LEGEND_PX + LEGEND_ROW_PX * (rows - 1);
}

function sizeOf(drawn, panel) {
  const size = SIZES[isMain(panel) ? panel : "small"];
  const hasMeters = panel === "flow" && drawn.traces.some(trace => trace.role === "meter");
  return hasMeters ? { ...size, share: 2 * size.share } : size;
}

function leastHeight(drawn, width) {
  const leastOf = panel => sizeOf(drawn, panel).least + legendHeight(drawn, panel, width);
  return total(Object.keys(drawn.panels).map(leastOf)) + LANES_PX + MARGIN.t + MARGIN.b;
}

/** Shares out the spare height. What the small panels do not need goes to the stages and the flows. */
function panelHeights(drawn, spare) {
  const sizes = Object.keys(drawn.panels).map(panel => sizeOf(drawn, panel));
  const perShare = spare / total(sizes.map(size => size.share));
  const extras = sizes.map(size => Math.min(perShare * size.share, size.most - size.least));
  const unneeded = spare - total(extras);
  return sizes.map((size, place) => size.least + extras[place] + (size.most === Infinity ? unneeded / 2 : 0));
}

/** A title that reads upward has its unit on a second line if its panel is low. */
const fitted = (title, height) => (7 * title.length > height + LEGEND_PX ? title.replace(" (", "<br>(") : title);

function addMainPanel(layout, panel, title, axis) {
  Object.assign(axis, { title: { text: title, standoff: 8, font: { size: 12 } }, rangemode: panel === "flow" ? "tozero" : "normal" });
  layout[panel === "flow" ? "legend2" : "legend"] = {
    orientation: "h", x: 0, y: axis.domain[1], yanchor: "bottom", bgcolor: "#fff0", font: { size: 11 },
    itemdoubleclick: false, traceorder: "normal",
  };
}

/** A small panel's title reads across, and has its last word on a second line if there is room. */
function addSmallPanel(layout, title, axis, isLow) {
  Object.assign(axis, { nticks: 3, rangemode: "tozero", tickfont: { size: 10 }, showticklabels: !isLow });
  layout.annotations.push({
    text: isLow ? title : title.replace(/^(.{6,}) (?=[a-z]+$)/, "$1<br>"), align: "left", showarrow: false,
    xref: "paper", x: 0, xanchor: "left", xshift: 2 - MARGIN.l,
    yref: "paper", y: total(axis.domain) / 2, yanchor: "middle",
  });
}

function addPanels(layout, drawn) {
  const { width, height } = layout, room = height - MARGIN.t - MARGIN.b;
  const heights = panelHeights(drawn, Math.max(height - leastHeight(drawn, width), 0));
  let top = LANES_PX;
  for (const [place, panel] of Object.keys(drawn.panels).entries()) {
    const isLow = heights[place] < LOW_PANEL_PX, title = plain(drawn.panels[panel]);
    const gap = isMain(panel) ? 0 : Math.min(heights[place] / 5, 9);
    top += legendHeight(drawn, panel, width);
    const axis = {
      domain: [Math.max(1 - (top + heights[place]) / room, 0), 1 - (top + gap) / room], fixedrange: true,
      gridcolor: "#eee", zerolinecolor: "#ccc", showline: true, linecolor: GREY, tickfont: { size: 11 },
    };
    if (isMain(panel)) addMainPanel(layout, panel, fitted(title, heights[place]), axis);
    else addSmallPanel(layout, title, axis, isLow);
    layout[axisOf(drawn, panel).replace("y", "yaxis")] = axis;
    top += heights[place];
  }
}

function timeAxis(drawn, isOnTop) {
  return {
    type: "date", range: [drawn.start_ms, drawn.stop_ms].map(axisTime), ticks: "outside", gridcolor: "#eee",
    anchor: isOnTop ? "y" : axisOf(drawn, "flow"), side: isOnTop ? "top" : "bottom",
    showspikes: true, spikemode: "across", spikethickness: 1, spikecolor: GREY, spikedash: "dot",
  };
}

function lanesAxis(height) {
  return {
    domain: [1 - LANES_PX / (height - MARGIN.t - MARGIN.b), 1], range: [2.5, -.5], fixedrange: true,
    zeroline: false, gridcolor: "#eee", tickfont: { size: 11 },
    tickvals: [0, 1, 2], ticktext: Object.values(LANES).map(lane => `${lane.title}  `),
  };
}

/**
 * `marked` is a span to outline, and `hidden` has the legend's names of lines to hide. The sizes are in pixels.
 * `axisOnTop` is for a figure that is too tall for its window.
 */
function panelsFigure(drawn, { findings, marked = null, hidden = [], width, height, axisOnTop = false }) {
  const spans = spansOf(drawn, findings), panels = Object.keys(drawn.panels);
  const layout = {
    width, height, margin: axisOnTop ? { ...MARGIN, t: MARGIN.b, b: MARGIN.t } : MARGIN,
    font: { family: "system-ui, sans-serif", size: 12, color: BLACK },
    hovermode: "closest", hoverlabel: { bgcolor: "#fff", align: "left" }, selectdirection: "h", selections: [],
    xaxis: timeAxis(drawn, axisOnTop), yaxis: lanesAxis(height), shapes: shadesOf(spans, marked), annotations: [],
    meta: { panels: Object.fromEntries(panels.map(panel => [axisOf(drawn, panel), panel])) },
  };
  addPanels(layout, drawn);
  const lanes = Object.keys(LANES).map((kind, row) => laneOf(kind, row, spans));
  const axes = ["y", ...panels.map(panel => axisOf(drawn, panel))];
  const placeholders = axes.map(yaxis => ({ x: [null], y: [null], yaxis, showlegend: false }));  // keep empty panels
  return { data: [...lanes, ...allLines(drawn, hidden), ...placeholders], layout };
}

// Pointing at a day's flow

/** The place of the last of some times that is not after a time. */
const placeAt = (times, ms) => Math.max(times.findLastIndex(time => time <= ms), 0);

/** The panel and the time under the pointer, or null if it is not over a panel. */
function pointedAt(element, { target, clientX }) {
  if (!target.matches(".nsewdrag")) return null;
  const { left, width } = target.getBoundingClientRect(), [start, stop] = element.layout.xaxis.range.map(msOfAxis);
  const panel = element.layout.meta.panels[target.dataset.subplot.replace("x", "")];
  return { panel, ms: start + (stop - start) * (clientX - left) / width, days: (stop - start) / 86400e3 };
}

const flowText = flow => (flow === null ? "missing" : flow.toLocaleString("en-US", { maximumFractionDigits: 4 }));

function dayLines(drawn, ms) {
  const place = placeAt(drawn.day_ms, ms), date = axisTime(drawn.day_ms[place]).slice(0, 10);
  const flows = Object.entries(drawn.daily).map(([name, own]) => `${name}: ${flowText(own[place])}`);
  return [`${date}  ${drawn.panels.flow}`, ...flows];
}

function instantLines(drawn, ms) {
  const holdsThen = trace => trace.time_ms[0] <= ms && ms <= trace.time_ms.at(-1);
  const traces = drawn.traces.filter(one => one.panel === "flow" && !(one.name in drawn.daily) && holdsThen(one));
  const lines = traces.map(trace => {
    const row = placeAt(trace.time_ms, ms), about = trace.codes?.[row] ? `. ${aboutReading(trace, row, drawn)}` : "";
    return `${trace.name}: ${flowText(trace.value[row])}${about}`;
  });
  return lines.length ? ["", `At ${axisTime(ms).slice(11, 16)}`, ...lines] : [];
}

function placeLabel(label, { clientX, clientY }) {
  const fitsRight = clientX + 14 + label.offsetWidth < document.documentElement.clientWidth;
  label.style.left = `${fitsRight ? clientX + 14 : Math.max(clientX - 14 - label.offsetWidth, 0)}px`;
  label.style.top = `${Math.max(clientY - 10 - label.offsetHeight, 0)}px`;
}

/** While the pointer is over the flows, shows those of the day under it. `drawnNow` gives the traces. */
function showDayUnderPointer(element, drawnNow) {
  const label = Object.assign(document.createElement("div"), { id: "day-label", role: "tooltip", hidden: true });
  label.style.cssText = `position: fixed; z-index: 9; padding: .2em .5em; border: 1px solid ${GREY}; background: #fff;
    font-size: 12px; white-space: pre; pointer-events: none`;
  document.body.append(label);
  element.addEventListener("mousemove", event => {
    const pointed = pointedAt(element, event), drawn = drawnNow();
    label.hidden = pointed?.panel !== "flow" || pointed.ms < drawn.start_ms || pointed.ms >= drawn.stop_ms;
    if (label.hidden) return;
    const instants = pointed.days <= MOST_DAYS_OF_INSTANTS ? instantLines(drawn, pointed.ms) : [];
    label.textContent = [...dayLines(drawn, pointed.ms), ...instants].join("\n");
    placeLabel(label, event);
  });
  for (const name of ["mouseleave", "mousedown"]) element.addEventListener(name, () => { label.hidden = true; }, true);
}
