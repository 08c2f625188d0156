const figures = JSON.parse(document.getElementById("figures").textContent);
const charts = [...document.querySelectorAll(".chart")];
const config = {
  responsive: true,
  displaylogo: false,
  displayModeBar: matchMedia("(hover: hover)").matches ? "hover" : false,
  modeBarButtons: [["toImage"]],
  toImageButtonOptions: { format: "svg" },
};

function draw(chart) {
  const { data, layout } = figures[chart.dataset.figure];
  // The page has its own headings, and a drag must scroll it, not zoom a chart.
  delete layout.title;
  layout.dragmode = false;
  layout.margin = { ...layout.margin, t: 8 };
  layout.legend = { xref: "container", yref: "container", y: 1, yanchor: "top" };
  chart.style.height = `${layout.height - 50}px`;
  delete layout.height;
  return Plotly.newPlot(chart, data, layout, config);
}

// The mark lets a script that prints or photographs the page wait for the charts.
Promise.all(charts.map(draw)).then(() => { document.body.dataset.drawn = ""; });

// A printed page is narrower than the screen.
matchMedia("print").addEventListener("change", () => {
  for (const chart of charts) Plotly.relayout(chart, { autosize: true });
});
