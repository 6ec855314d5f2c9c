"use strict";

/**
 * Draws figures[i] in elements[i] when it nears the screen, all on one time axis.
 * `given` is what `charts.to_json` wrote. Needs Plotly, and nothing of the page.
 */
function linkedPlots(elements, given, onZoom = () => {}) {
  const CONFIG = {
    displaylogo: false,
    showTips: false,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  };
  const plots = new Map(Array.from(elements, (element) => [element, { element }]));
  let span = null; // Of the time axis. Null is the whole run.
  let fixedWidth = null;

  function take({ figures, arrays }) {
    const decoded = new Map();
    function numbers({ array }) {
      if (!decoded.has(array)) {
        const text = atob(arrays[array]);
        const bytes = new Uint8Array(text.length);
        for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
        decoded.set(array, new Float64Array(bytes.buffer));
      }
      return decoded.get(array);
    }
    [...plots.values()].forEach((plot, i) => {
      const { data, layout } = figures[i];
      let traces = null;
      plot.traces = () =>
        (traces ??= data.map((t) => ({ ...t, x: numbers(t.x), y: numbers(t.y) })));
      Object.assign(plot, { layout, isStale: true });
    });
  }

  function draw(plot, size) {
    const { element, layout } = plot;
    // With a revision, what the user has hidden or zoomed to outlasts new rows.
    const kept = (part) => ({ ...part, uirevision: 1 });
    const parts = { yaxis: kept(layout.yaxis), legend: kept(layout.legend), xaxis: timeAxis(plot) };
    const traces = plot.traces().map((trace) => ({ ...trace }));
    // At another width it starts afresh, or else a legend that has unwrapped lies on the plot.
    const isNew = plot.width !== size.width;
    Plotly[isNew ? "newPlot" : "react"](element, traces, { ...layout, ...size, ...parts }, CONFIG);
    if (isNew) element.on("plotly_relayout", (change) => follow(plot, change));
  }

  function refresh(plot) {
    const { element } = plot;
    const size = { width: fixedWidth ?? element.clientWidth, height: element.clientHeight };
    if (!size.width) return;
    if (plot.isStale || plot.width !== size.width) draw(plot, size);
    // Unlike relayout, update raises no event that would be taken for the user's zoom.
    else if (plot.span !== span) Plotly.update(element, {}, { xaxis: timeAxis(plot) });
    Object.assign(plot, { span, width: size.width, isStale: false });
  }

  function timeAxis({ layout }) {
    return {
      ...layout.xaxis,
      ...(span ? { range: [...span], autorange: false } : { autorange: true }),
    };
  }

  // Plots far from the screen catch up when they return, so a zoom is quick however many there are.
  function refreshNear() {
    for (const plot of plots.values()) if (plot.isNear) refresh(plot);
  }

  function follow(leader, change) {
    if (!Object.keys(change).some((key) => /^xaxis\.(auto)?range/.test(key))) return;
    span = change["xaxis.autorange"] ? null : [...leader.element.layout.xaxis.range];
    leader.span = span;
    refreshNear();
    onZoom(span);
  }

  const nearing = new IntersectionObserver(
    (entries) => {
      for (const entry of entries) plots.get(entry.target).isNear = entry.isIntersecting;
      refreshNear();
    },
    { rootMargin: "300px" },
  );
  const resizing = new ResizeObserver(refreshNear);
  take(given);
  for (const element of plots.keys()) {
    nearing.observe(element);
    resizing.observe(element);
  }

  return {
    /** Draws every plot now: at this width, or else at its element's. */
    drawAll(width = null) {
      fixedWidth = width;
      plots.forEach(refresh);
    },
    /** Shows as many other figures in their place. */
    replace(others) {
      take(others);
      refreshNear();
    },
    /** `change` may give each of a plot's traces another `x` and `y`. */
    revise(change) {
      [...plots.values()].forEach((plot, i) => {
        change(plot.traces(), i);
        plot.isStale = true;
      });
      refreshNear();
    },
    close() {
      nearing.disconnect();
      resizing.disconnect();
      for (const element of plots.keys()) Plotly.purge(element);
    },
  };
}
