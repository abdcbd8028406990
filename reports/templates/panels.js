// A station's traces as a Plotly figure: panels on one axis of time, under a lane for each kind of shaded span.
// No two lines of a panel differ by their colour alone.

const [BLUE, VERMILION, GREEN, PURPLE, BLACK, GREY] = ["#0072B2", "#D55E00", "#009E73", "#A8457C", "#1a1a1a", "#767676"];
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
const LANE_PX = 15, LEGEND_PX = 24, SPEED_PX = 38, MAIN_PX = 120, MARGIN = { l: 84, r: 12, t: 4, b: 42 };
const MOST_SHADED = 60, MOST_DOTS = 1200;
const MOST_STEPS = 2500;  // beyond this, dashes are too close to see, and slow to draw

// Plotly would take a number for a time in the browser's zone, and reads tags in any text.
const axisTime = ms => new Date(ms).toISOString().slice(0, ms % 60e3 ? -1 : 16);
const plain = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");
const isMain = panel => panel === "stage" || panel === "flow";

const metersOf = drawn => drawn.traces.filter(trace => trace.role === "meter" && trace.value.length);
const isGrouped = (trace, drawn) => trace.role === "meter" && metersOf(drawn).length > 1;  // under one entry of the legend
const meteredPx = (drawn, panel) => (panel === "flow" && metersOf(drawn).length ? 90 : 0);

function leastHeight(drawn, width) {
  const heights = Object.keys(drawn.panels).map(panel => (isMain(panel) ? MAIN_PX + meteredPx(drawn, panel) + legendHeight(drawn, panel, width) : SPEED_PX));
  return heights.reduce((sum, one) => sum + one, 3 * LANE_PX + MARGIN.t + MARGIN.b);
}

/** A held value lasts until the reading that says that it is unknown. */
function rowsOf({ holds, value }) {
  return value.flatMap((one, row) => (holds && one === null && row && value[row - 1] !== null ? [[row, row - 1], [row, row]] : [[row, row]]));
}

function lineOf(trace, drawn, axis, repeats) {
  const rows = rowsOf(trace), y = rows.map(([, row]) => trace.value[row]);
  const line = { ...LINES[trace.role], shape: trace.holds ? "hv" : "linear", simplify: !trace.codes };
  if (trace.holds && y.length > MOST_STEPS) Object.assign(line, { dash: "solid", width: Math.max(line.width / 2, 1) });
  if (repeats && !(trace.role in { speed: 1, status: 1, meter: 1 })) line.dash = FURTHER_DASHES[(repeats - 1) % FURTHER_DASHES.length];
  const known = n => (y[n] ?? null) !== null, lone = y.map((_, n) => known(n) && !known(n - 1) && !known(n + 1));
  const made = {
    type: "scatter", name: plain(trace.name), x: rows.map(([row]) => axisTime(trace.time_ms[row])), y, yaxis: axis, line,
    mode: "lines", showlegend: isMain(trace.panel), legend: trace.panel === "flow" ? "legend2" : "legend",
    hovertemplate: `<b>%{y}</b> ${plain(trace.name)}<br>%{x|%Y-%m-%d %H:%M:%S}${trace.codes ? "<br>%{text}" : ""}<extra></extra>`,
  };
  if (isGrouped(trace, drawn)) Object.assign(made, { name: "Each meter", legendgroup: "meters", showlegend: !repeats });
  const marker = { color: line.color, size: y.length > 300 ? 3 : 5, symbol: SYMBOLS[trace.role] ?? "circle" };
  if (trace.codes) {
    const about = row => `${trace.codes[row] ? `Code ${trace.codes[row]}` : "No code"}, from ${drawn.sources[trace.source[row]] ?? ""}`;
    return [{ ...made, mode: trace.role === "preview" || isGrouped(trace, drawn) || y.length > MOST_DOTS ? "lines" : "lines+markers", marker, text: rows.map(([, row]) => plain(about(row))) }];
  }
  const dots = { ...made, mode: "markers", marker, showlegend: false, x: made.x.filter((_, n) => lone[n]), y: y.filter((_, n) => lone[n]) };
  return dots.x.length ? [made, dots] : [made];  // a reading between two gaps makes no line
}

function spansOf(drawn, findings) {
  const found = findings.filter(one => one.from).map(one => (
    { kind: "finding", start_ms: Date.parse(`${one.from}Z`), stop_ms: Date.parse(`${one.to}Z`), label: one.message }
  ));
  return [...found, ...drawn.bands].filter(span => span.start_ms < drawn.stop_ms && drawn.start_ms <= span.stop_ms).map(span => (
    { ...span, isEverywhere: span.start_ms <= drawn.start_ms && drawn.stop_ms <= span.stop_ms,
      ends: [Math.max(span.start_ms, drawn.start_ms), Math.min(span.stop_ms, drawn.stop_ms)].map(axisTime) }
  ));
}

function laneOf(kind, row, spans) {
  const { color, symbol } = LANES[kind], own = spans.filter(span => span.kind === kind);
  const wrapped = span => span.label.replace(/(.{60,}?) /g, "$1\n").split("\n").map(plain).join("<br>");
  return {
    type: "scatter", mode: "lines+markers", showlegend: false, cliponaxis: false, line: { color, width: 4 }, marker: { color, symbol, size: 9 },
    x: own.flatMap(span => [...span.ends, null]), y: own.flatMap(() => [row, row, null]),
    text: own.flatMap(span => [wrapped(span), wrapped(span), ""]), hovertemplate: "%{text}<extra></extra>",
  };
}

function shade([x0, x1], fillcolor, opacity, line = { width: 0 }) {
  return { type: "rect", xref: "x", yref: "paper", x0, x1, y0: 0, y1: 1, fillcolor, opacity, line, layer: "below" };
}

/** Plotly puts a legend that is too wide for one row into equal columns. */
function legendHeight(drawn, panel, width) {
  const own = drawn.traces.filter(trace => trace.panel === panel && trace.value.length);
  const widths = [...new Set(own.map(trace => (isGrouped(trace, drawn) ? "Each meter" : trace.name)))].map(name => 6 * name.length + 46);
  const room = width - MARGIN.l - MARGIN.r, columns = Math.max(Math.floor(room / Math.max(...widths)), 1);
  return LEGEND_PX + (widths.reduce((sum, one) => sum + one, 0) > room ? 19 * (Math.ceil(widths.length / columns) - 1) : 0);
}

/** `marked` is a span to outline. The sizes are in pixels. */
function panelsFigure(drawn, findings, marked, width, height) {
  const names = Object.keys(drawn.panels), spans = spansOf(drawn, findings), room = height - MARGIN.t - MARGIN.b;
  const spare = Math.max(height - leastHeight(drawn, width), 0), small = names.filter(name => !isMain(name)).length;
  const extra = Math.min(spare / 5 / (small || 1), 30), rest = spare - small * extra;
  const sizeOf = name => (isMain(name) ? MAIN_PX + rest * (name === "stage" ? .65 : .35) + meteredPx(drawn, name) : SPEED_PX + extra);
  const axisOf = name => `y${names.indexOf(name) + 2}`, seen = [];
  const layout = {
    width, height, margin: MARGIN, font: { family: "system-ui, sans-serif", size: 12, color: BLACK }, hovermode: "closest", selectdirection: "h",
    hoverlabel: { bgcolor: "#fff", align: "left" }, selections: [], annotations: [],
    meta: { panels: Object.fromEntries(names.map(name => [axisOf(name), name])) },
    xaxis: {
      type: "date", range: [drawn.start_ms, drawn.stop_ms].map(axisTime), anchor: axisOf(names.at(-1)), ticks: "outside", gridcolor: "#eee",
      showspikes: true, spikemode: "across", spikethickness: 1, spikecolor: GREY, spikedash: "dot",
    },
    yaxis: {
      domain: [1 - 3 * LANE_PX / room, 1], range: [2.5, -.5], fixedrange: true, zeroline: false, gridcolor: "#eee", tickfont: { size: 11 },
      tickvals: [0, 1, 2], ticktext: Object.values(LANES).map(lane => `${lane.title}  `),
    },
    shapes: Object.entries(LANES).flatMap(([kind, { color }]) => {
      const own = spans.filter(span => span.kind === kind && !span.isEverywhere);
      return own.length > MOST_SHADED ? [] : own.map(span => shade(span.ends, color, kind === "finding" ? .14 : .06, { color, width: 2 }));
    }),
  };
  if (marked) layout.shapes.push({ ...shade(marked.map(axisTime), "#0000000d", 1, { color: BLACK, width: 1.5, dash: "dash" }), layer: "above" });
  let top = 3 * LANE_PX;
  for (const name of names) {
    top += isMain(name) ? legendHeight(drawn, name, width) : 0;
    const domain = [Math.max(1 - (top + sizeOf(name)) / room, 0), 1 - (top + (isMain(name) ? 0 : 9)) / room];
    const axis = { domain, fixedrange: true, gridcolor: "#eee", zerolinecolor: "#ccc", showline: true, linecolor: GREY, tickfont: { size: 11 } };
    const title = plain(drawn.panels[name]);
    if (isMain(name)) {
      Object.assign(axis, { title: { text: title, standoff: 8 }, rangemode: name === "flow" ? "tozero" : "normal" });
      layout[name === "flow" ? "legend2" : "legend"] = {
        orientation: "h", x: 0, y: domain[1], yanchor: "bottom", bgcolor: "#fff0", font: { size: 11 }, itemdoubleclick: false, traceorder: "normal",
      };
    } else {
      Object.assign(axis, { nticks: 3, rangemode: "tozero", tickfont: { size: 10 } });
      const place = { xref: "paper", yref: "paper", x: 0, xanchor: "left", xshift: 2 - MARGIN.l, y: (domain[0] + domain[1]) / 2, yanchor: "middle" };
      layout.annotations.push({ ...place, text: title.replace(/^(.{6,}) (?=[a-z]+$)/, "$1<br>"), align: "left", showarrow: false });
    }
    layout[`yaxis${axisOf(name).slice(1)}`] = axis;
    top += sizeOf(name);
  }
  const isBehind = trace => trace.role in { tailwater: 1, meter: 1 };  // a tide would hide the headwater, and the meters the flows
  const lines = drawn.traces.filter(trace => trace.value.length).sort((a, b) => isBehind(b) - isBehind(a)).flatMap(trace => {
    const repeats = seen.filter(other => other.panel === trace.panel && other.role === trace.role).length;
    seen.push(trace);
    return lineOf(trace, drawn, axisOf(trace.panel), repeats);
  });
  const placeholders = ["y", ...names.map(axisOf)].map(yaxis => ({ x: [null], y: [null], yaxis, showlegend: false }));  // or an empty panel would go
  return { data: [...Object.keys(LANES).map((kind, row) => laneOf(kind, row, spans)), ...lines, ...placeholders], layout };
}
