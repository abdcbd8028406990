// Plotly takes longer to start than all else on a page, so it is asked for first.

const plotlyStarted = new Promise(resolve => {
  // It makes errors as it starts. With developer tools attached, their stacks would have it parsed twice.
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = undefined;
  const onload = () => resolve(Error.stackTraceLimit = limit);
  document.head.append(Object.assign(document.createElement("script"), { src: document.currentScript.dataset.plotly, onload }));
});
