const figures = JSON.parse(document.getElementById("figures").textContent);
const config = {
  responsive: true,
  displaylogo: false,
  displayModeBar: matchMedia("(hover: hover)").matches ? "hover" : false,
  modeBarButtons: [["toImage"]],
  toImageButtonOptions: { format: "svg" },
};
for (const element of document.querySelectorAll(".chart")) {
  const { data, layout } = figures[element.dataset.figure];
  // The page has its own headings, and a drag must scroll it, not zoom a chart.
  delete layout.title;
  layout.dragmode = false;
  layout.margin = { t: 8 };
  layout.legend = { xref: "container", yref: "container", y: 1, yanchor: "top" };
  element.style.height = `${layout.height - 50}px`;
  delete layout.height;
  Plotly.newPlot(element, data, layout, config);
}
// A printed page is narrower than the screen.
matchMedia("print").addEventListener("change", () => {
  for (const element of document.querySelectorAll(".chart")) {
    Plotly.relayout(element, { autosize: true });
  }
});
