// Draws each <canvas data-chart> once it nears the screen. The attribute holds numbers only (see chart.cpp);
// every word on a chart is read from the figure's legend, as text.
"use strict";
(() => {
  const MILLISECONDS_A_DAY = 86400000;
  const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
  const style = getComputedStyle(document.documentElement);
  const colourOf = (layer) => style.getPropertyValue(`--colour-${layer.colour}`).trim();
  const numberText = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 6 });
  const dateOf = (day) => new Date(day * MILLISECONDS_A_DAY);

  function dateText(day, parts) {
    const date = dateOf(day);
    const words = { d: date.getUTCDate(), m: MONTHS[date.getUTCMonth()], y: date.getUTCFullYear() };
    return [...parts].map((part) => words[part]).join(" ");
  }

  // Whole weeks from the origin for a short span, else the first days of months.
  function dateTicks({ min, max }, origin, most) {
    const days = [];
    const stride = [1, 2, 7, 14, 21, 28].find((length) => (max - min) / length <= most);
    if (stride) {
      const anchor = origin ?? max;
      for (let day = anchor - Math.floor((anchor - min) / stride) * stride; day <= max; day += stride) days.push(day);
      return { days, parts: "dm" };
    }
    const wanted = (max - min) / 30.4 / most;
    const months = [1, 2, 3, 4, 6].find((length) => length >= wanted) ?? 12 * Math.ceil(wanted / 12);
    for (let month = 0, day = min; day <= max; month += months) {
      day = Date.UTC(dateOf(min).getUTCFullYear(), month, 1) / MILLISECONDS_A_DAY;
      if (day >= min && day <= max) days.push(day);
    }
    return { days, parts: months < 12 ? "my" : "y" };
  }

  function xAxis(spec) {
    const axis = { type: "linear", min: spec.from, max: spec.to, grid: { display: false }, ticks: { maxRotation: 0 } };
    if (!spec.dated) return { ...axis, ticks: { ...axis.ticks, precision: 0, includeBounds: false } };
    let parts = "dm";
    axis.afterBuildTicks = (scale) => {
      const chosen = dateTicks(scale, spec.origin, Math.max(3, scale.chart.width / 72));
      parts = chosen.parts;
      scale.ticks = chosen.days.map((value) => ({ value }));
    };
    axis.ticks.callback = (day) => dateText(day, parts);
    return axis;
  }

  // The far tail of a growing forecast may leave the chart rather than flatten everything else.
  function yAxis(spec) {
    const extreme = (pick, lists) => lists.flat().reduce((a, b) => (b === null ? a : pick(a, b)), pick());
    const core = extreme(Math.max, spec.layers.flatMap((layer) => [layer.y, layer.bands?.[2] ?? []]));
    const all = spec.layers.flatMap((layer) => [layer.y, ...(layer.bands ?? [])]);
    const clipped = core > 0 && extreme(Math.max, all) > 2.5 * core;
    return {
      beginAtZero: spec.zero && extreme(Math.min, all) >= 0,
      max: clipped ? Number((2 * core).toPrecision(1)) : undefined,
      grid: { color: "#e9ecf0", drawBorder: false },
      ticks: { maxTicksLimit: 6, callback: numberText },
    };
  }

  function datasetsOf(layer, label, spec) {
    const colour = colourOf(layer);
    const xs = layer.kind === "rule" ? [spec.from, spec.to] : layer.x ?? layer.y.map((_, i) => layer.start + i);
    const data = (ys) => xs.map((x, i) => ({ x, y: ys[i] }));
    const common = { label, borderColor: colour, backgroundColor: colour, pointRadius: 0, data: data(layer.y) };
    if (layer.kind === "points") {
      // Daily data is joined by a faint line, unless it lies on a fit, so that the weekly pattern shows.
      const fitted = spec.layers.some((other) => other.bands && (other.start ?? other.x[0]) <= xs[0]);
      const joined = { showLine: !layer.x && !fitted && spec.origin !== undefined, borderColor: `${colour}40` };
      const pointRadius = xs.length > 200 ? 1.2 : 1.9;
      return [{ ...common, ...joined, borderWidth: 1, pointBorderWidth: 0, pointRadius, order: 0 }];
    }
    if (layer.kind === "rule") return [{ ...common, borderWidth: 1.5, borderDash: [6, 4], silent: true, order: 1 }];
    if (layer.kind === "line") return [{ ...common, borderWidth: spec.origin === undefined ? 0.8 : 2, order: 2 }];
    const [q5, q25, q75, q95] = layer.bands;
    const edge = (ys, rest) => ({ data: data(ys), borderWidth: 0, pointRadius: 0, silent: true, order: 3, ...rest });
    const band = (low, high) => [edge(low), edge(high, { fill: "-1", backgroundColor: `${colour}2e` })];
    const median = { ...common, borderWidth: 2, pointRadius: xs.length === 1 ? 3 : 0, order: 2, range: [q5, q95] };
    if (layer.kind === "scenario") return [...band(q5, q95), { ...median, borderDash: [5, 4], order: 1 }];
    return [...band(q5, q95), ...band(q25, q75), median];
  }

  function describePoint({ dataset, dataIndex, parsed }) {
    const [low, high] = (dataset.range ?? []).map((ys) => ys[dataIndex]);
    const range = Number.isFinite(low) && Number.isFinite(high) ? ` (${numberText(low)} to ${numberText(high)})` : "";
    return `${dataset.label}: ${numberText(parsed.y)}${range}`;
  }

  const horizonShade = (origin) => ({
    id: "horizon",
    beforeDraw({ ctx, chartArea, scales }) {
      if (origin === undefined || origin >= scales.x.max) return;
      const left = Math.max(scales.x.getPixelForValue(origin), chartArea.left);
      ctx.save();
      ctx.fillStyle = style.getPropertyValue("--wash");
      ctx.fillRect(left, chartArea.top, chartArea.right - left, chartArea.height);
      ctx.restore();
    },
  });

  function draw(canvas) {
    if (Chart.getChart(canvas)) return;
    const spec = JSON.parse(canvas.dataset.chart);
    const legend = canvas.closest("figure").querySelectorAll(".legend li");
    const tooltip = {
      filter: ({ dataset, parsed }) => !dataset.silent && parsed.y !== null,
      callbacks: {
        title: ([item]) => (item && spec.dated ? dateText(item.parsed.x, "dmy") : `${item?.parsed.x ?? ""}`),
        label: describePoint,
      },
    };
    new Chart(canvas, {
      type: "line",
      data: { datasets: spec.layers.flatMap((layer, i) => datasetsOf(layer, legend[i].textContent, spec)) },
      options: {
        animation: false,
        maintainAspectRatio: false,
        devicePixelRatio: Math.max(2, window.devicePixelRatio), // sharp on paper too
        interaction: { mode: "nearest", axis: "x", intersect: false },
        layout: { padding: { top: 6, right: 6 } },
        scales: { x: xAxis(spec), y: yAxis(spec) },
        plugins: { legend: { display: false }, tooltip },
      },
      plugins: [horizonShade(spec.origin)],
    });
  }

  Chart.defaults.font = { ...Chart.defaults.font, family: "system-ui, sans-serif", size: 11 };
  Chart.defaults.color = style.getPropertyValue("--quiet");

  const canvases = [...document.querySelectorAll("canvas[data-chart]")];
  const unfolded = (canvas) => !canvas.closest("details:not([open])");
  const watcher = new IntersectionObserver(
    (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
    { rootMargin: "600px" },
  );
  const watch = () => canvases.filter(unfolded).forEach((canvas) => watcher.observe(canvas));
  const fitAll = () => Object.values(Chart.instances).forEach((chart) => chart.resize());

  watch();
  document.addEventListener("toggle", watch, true);
  window.addEventListener("beforeprint", () => canvases.filter(unfolded).forEach(draw));
  window.matchMedia("print").addEventListener("change", fitAll);
})();
