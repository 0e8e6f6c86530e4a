// Draw each .chart from the JSON beside it. Plotly is large, so it is fetched only when needed.
"use strict";

const plotlyAddress = document.currentScript.dataset.plotly;
let plotlyLoading;

function loadPlotly() {
  plotlyLoading ??= new Promise((onload, onerror) => {
    const script = document.createElement("script");
    document.head.append(Object.assign(script, { src: plotlyAddress, onload, onerror }));
  });
  return plotlyLoading;
}

function chartLayout(own) {
  const axis = {
    automargin: true, fixedrange: true, zeroline: false, gridcolor: "#e9edf1", ticklabelstandoff: 4,
  };
  // On a touch screen, a drag has to scroll the page until the reader zooms in.
  const canDrag = own.dragmode && matchMedia("(pointer: fine)").matches;
  return {
    font: { family: getComputedStyle(document.body).fontFamily, color: "#3c4754", size: 12 },
    margin: { t: 10, r: 12, b: 10, l: 10 },
    legend: {
      orientation: "h", x: 0, y: 1.03, yanchor: "bottom", traceorder: "normal",
      itemclick: false, itemdoubleclick: false, itemsizing: own.dragmode ? "constant" : "trace",
    },
    showlegend: true,
    barmode: "stack",
    hovermode: "x unified",
    hoverlabel: { bgcolor: "#fff", font: { color: "#1c2530" } },
    ...own,
    dragmode: canDrag ? own.dragmode : false,
    xaxis: { ...axis, showgrid: false, ...own.xaxis },
    yaxis: { ...axis, hoverformat: ".1f", ...own.yaxis },
  };
}

async function drawCharts(region) {
  for (const chart of region.querySelectorAll(".chart")) {
    try {
      await loadPlotly();
    } catch {
      chart.textContent = "The chart could not be loaded. Reload the page to try again.";
      continue;
    }
    const { traces, layout } = JSON.parse(chart.nextElementSibling.textContent);
    const config = { responsive: true, displayModeBar: false, showTips: false };
    await Plotly.newPlot(chart, traces, chartLayout(layout), config);
    chart.dispatchEvent(new Event("chartdrawn", { bubbles: true }));
    chart.on("plotly_click", ({ points: [point] }) => {
      if (point.customdata) location.assign(point.customdata);
    });
  }
}

function eraseCharts(region) {
  for (const chart of region.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
}

function zoomChart(chart, factor) {
  const scaled = ([low, high]) => [-1, 1].map((end) => (low + high + end * factor * (high - low)) / 2);
  Plotly.relayout(chart, {
    "xaxis.range": scaled(chart.layout.xaxis.range),
    "yaxis.range": scaled(chart.layout.yaxis.range),
    dragmode: factor < 1 ? "pan" : chartLayout({ dragmode: "pan" }).dragmode,
  });
}

document.addEventListener("click", ({ target }) => {
  const chart = target.dataset.zoom && target.closest("section").querySelector(".js-plotly-plot");
  if (chart) zoomChart(chart, Number(target.dataset.zoom));
});

drawCharts(document);
