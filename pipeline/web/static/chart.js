// The meter's chart. Its time axis counts UTC milliseconds and is labelled here, so a change of the clocks bends nothing.

import { DAY, MINUTE, fromWall, month, shade, stamp, symbol, wall } from "./format.js";

const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map((n) => n * MINUTE).concat([1, 2, 7, 14].map((n) => n * DAY));
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const plain = (text) => text.replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`); // Plotly reads some markup

function ticks(start, end, most) {
  const step = STEPS.find((each) => (end - start) / each <= most), first = wall(start), walls = [];
  const months = Math.ceil((end - start) / (30.4 * DAY) / most);
  const nth = step
    ? (n) => (Math.ceil(first / step) + n) * step
    : (n) => Date.UTC(first.getUTCFullYear(), first.getUTCMonth() + 1 + n * months);
  for (let n = 0; fromWall(nth(n)) <= end; n++) walls.push(new Date(nth(n)));
  const label = (date, i) => {
    const day = `${date.getUTCDate()} ${month(date)}`;
    if (!step) return `${month(date)}<br>${date.getUTCFullYear()}`;
    return step >= DAY ? day : date.toISOString().slice(11, 16) + (i === 0 || date % DAY === 0 ? `<br>${day}` : "");
  };
  return { tickvals: walls.map((date) => fromWall(+date)), ticktext: walls.map(label) };
}

/** The panels that this meter has something for: [title, unit, height, traces, options of its axis]. */
function panels(trend, kind, conditions) {
  const { t, series, volumes } = trend, ends = [...t.slice(1), Date.parse(trend.end)];
  const x = t.map((start, i) => (start + ends[i]) / 2), customdata = t.map(stamp);
  const hover = (label, unit) => `%{customdata}<br>${label} %{y:,.5~r} ${symbol(unit)}<extra></extra>`;
  const line = (name, label, style = {}) => {
    if (!series[name]) return [];
    const y = series[name].values, ink = style.color ?? colour("ink");
    const alone = y.map((value, i) => (value != null && y[i - 1] == null && y[i + 1] == null ? 4 : 0));
    const dots = alone.some(Boolean) ? { mode: "lines+markers", marker: { size: alone, color: ink, opacity: 1, line: { width: 0 } } } : { mode: "lines" };
    return [{ x, y, customdata, ...dots, line: { color: ink, width: 1.5, ...style }, hovertemplate: hover(label, series[name].unit) }];
  };
  const panel = (title, name, height, axis) => [title, series[name]?.unit, height, line(name, title), axis];
  const loads = series.mass.values.some(Boolean) && {
    type: "bar", x, y: series.mass.values.map((mass) => mass || null), customdata,
    marker: { color: colour("ink"), line: { color: colour("ink"), width: 1 } }, hovertemplate: hover("Mass", series.mass.unit),
  };
  const densities = [...line("expected_density", "Expected", { color: colour("quiet"), dash: "dot", width: 2 }), ...line("density", "Measured")];
  const volumeTitle = kind === "tank" ? "Change in component volume" : kind === "gas" ? "Components as liquid" : "Component volume";
  return [
    kind === "scale" && ["Loads", series.mass.unit, 3, loads ? [loads] : []],
    kind === "tank" && panel("Inventory", "inventory", 3),
    panel(kind === "tank" ? "Rate of change" : "Mass flow", "rate", kind === "tank" ? 2 : 3, { rangemode: "tozero" }),
    ["Density", (series.density ?? series.expected_density)?.unit, 3, densities],
    conditions && panel("Temperature", "temperature", 2),
    conditions && panel("Pressure", "pressure", 2),
    [`${volumeTitle} by ${volumes.by}`, volumes.unit, 3, bars(volumes)],
  ].filter((each) => each && each[3].length);
}

function bars({ periods, unit }) {
  if (!periods.some((period) => Object.values(period.volumes).some(Boolean))) return [];
  const spans = periods.map((period) => [Date.parse(period.start), Date.parse(period.end)]);
  const shared = {
    type: "bar",
    x: spans.map(([start, end]) => (start + end) / 2),
    width: spans.map(([start, end]) => 0.88 * (end - start)),
    customdata: periods.map((period) => `${stamp(period.start)}, ${period.status}`),
  };
  const hatch = { shape: periods.map((period) => (period.status === "final" ? "" : "/")), fillmode: "overlay", size: 7, solidity: 0.22, fgcolor: colour("panel"), fgopacity: 0.8 };
  return [...new Set(periods.flatMap((period) => Object.keys(period.volumes)))].map((name) => ({
    ...shared,
    y: periods.map((period) => period.volumes[name] || null),
    marker: { color: shade(name), line: { width: 0 }, pattern: hatch },
    hovertemplate: `%{customdata}<br>${plain(name)} %{y:,.5~r} ${symbol(unit)}<extra></extra>`,
  }));
}

/** Gives whether there was anything to draw. `zoom` is called with a range that the user drags out. */
export async function drawChart(element, trend, { kind, conditions, zoom }) {
  const rows = panels(trend, kind, conditions), [start, end] = [trend.start, trend.end].map(Date.parse);
  element.classList.toggle("blank", !rows.length);
  if (!rows.length) {
    Plotly.purge(element);
    return false;
  }
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const weight = rows.reduce((sum, row) => sum + row[2], 0), gap = 2.4 * rem;
  const room = Math.min(innerHeight - 30.5 * rem, weight * 6 * rem); // under the readings, on one screen
  const inner = Math.max(weight * 2.8 * rem + gap * (rows.length - 1), room);
  const shaded = (from, to, fill, opacity) => ({
    type: "rect", yref: "paper", y0: 0, y1: 1, x0: Math.max(Date.parse(from), start), x1: Math.min(Date.parse(to), end),
    fillcolor: fill, opacity, line: { width: 1, color: fill }, layer: "below",
  });
  const layout = {
    height: inner + 4.8 * rem,
    margin: { l: 4.2 * rem, r: 1.4 * rem, t: 2 * rem, b: 3 * rem },
    font: { family: getComputedStyle(document.body).fontFamily, size: 0.82 * rem, color: colour("quiet") },
    paper_bgcolor: "transparent", plot_bgcolor: "transparent", showlegend: false, barmode: "relative",
    hovermode: "closest", hoverdistance: 60,
    hoverlabel: { bgcolor: colour("field"), bordercolor: colour("edge"), font: { color: colour("ink") } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger scrolls the page
    xaxis: {
      type: "linear", range: [start, end], anchor: `y${rows.length}`, gridcolor: colour("rule"), zeroline: false, tickangle: 0,
      ...ticks(start, end, Math.max(element.clientWidth / (6 * rem), 4)),
    },
    annotations: [],
    shapes: [
      ...trend.gaps.map((each) => shaded(each.start, each.end, colour("bad"), 0.14)),
      ...trend.alarms.map((alarm) => shaded(alarm.began, alarm.cleared ?? alarm.as_of, colour(alarm.priority), 0.22)),
    ],
  };
  let top = 1;
  const traces = rows.flatMap(([title, unit, share, own, axis], i) => {
    const bottom = top - (share / weight) * (1 - (gap * (rows.length - 1)) / inner), id = i ? i + 1 : "";
    layout[`yaxis${id}`] = {
      domain: [Math.max(bottom, 0), top], fixedrange: true, gridcolor: colour("rule"), zerolinecolor: colour("edge"),
      nticks: 5, tickformat: ",~r", ticklabelstandoff: 4, automargin: true, ...axis,
    };
    layout.annotations.push({
      text: `${title}, ${symbol(unit)}`, font: { color: colour("ink"), weight: 600 }, showarrow: false,
      xref: "paper", yref: "paper", xshift: -3.4 * rem, yshift: 0.3 * rem, x: 0, y: top, xanchor: "left", yanchor: "bottom",
    });
    top = bottom - gap / inner;
    return own.map((trace) => ({ ...trace, yaxis: `y${id}` }));
  });
  await Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true, doubleClick: false, showTips: false });
  element.removeAllListeners("plotly_relayout");
  element.on("plotly_relayout", (moved) => "xaxis.range[1]" in moved && "xaxis.range[0]" in moved && zoom(moved["xaxis.range[0]"], moved["xaxis.range[1]"]));
  return true;
}
