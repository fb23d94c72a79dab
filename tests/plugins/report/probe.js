// Appended to a report by browser_test.cpp. It uses the page as a reader would and writes down what it finds.
"use strict";
addEventListener("load", () => {
  const canvases = [...document.querySelectorAll("canvas")];
  const colourful = (canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.some((red, i) => i % 4 === 0 && data[i + 2] - red > 100 && data[i + 3] > 200);
  };
  const found = {};

  document.documentElement.style.width = "360px"; // narrower than Chromium will make a window
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  dispatchEvent(new Event("beforeprint"));

  found.charts = canvases.length;
  found.blank = canvases.filter((canvas) => !Chart.getChart(canvas) || !colourful(canvas)).length;
  found.overflow = document.body.scrollWidth - document.body.clientWidth;
  found.requests = performance.getEntriesByType("resource").length;
  found.markup_from_text = document.querySelectorAll("main u").length;
  found.title = document.querySelector("h1").textContent;
  found.errors = window.errors.length;

  const beds = Chart.getChart(document.querySelector("canvas[aria-label='ICU beds']"));
  found.beds = beds.data.datasets.filter((set) => set.label).map((set) => `${set.label}=${set.data.at(-1).y}`);
  found.dates = beds.scales.x.ticks.map((tick) => tick.label);

  const lines = Object.entries(found).map(([name, value]) => `${name}: ${value}\n`);
  document.documentElement.textContent = `\n${lines.join("")}`;
});
