// Draws the charts of a report.

// By default Plotly links to its maker, and offers to upload the chart's data.
const CHART_CONFIG = {
  responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"],
};

function drawCharts(within) {
  const draw = chart => Plotly.newPlot(chart, { ...JSON.parse(chart.nextElementSibling.textContent), config: CHART_CONFIG });
  return Promise.all([...within.querySelectorAll(".chart")].map(draw));
}

// A chart keeps its screen width on paper unless told. 680 px fits both Letter and A4.
addEventListener("beforeprint", () => document.querySelectorAll(".js-plotly-plot").forEach(chart => {
  const width = chart.layout.autosize === false ? chart.layout.width : null;
  addEventListener("afterprint", () => Plotly.relayout(chart, { width }), { once: true });
  Plotly.relayout(chart, { width: 680 });
}));
