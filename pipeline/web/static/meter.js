import { alarmItem } from "./alarm-list.js";
import { drawChart } from "./chart.js";
import { $, empty, h, show, table, tile } from "./dom.js";
import { DAY, amount, amountPlaces, coverage, duration, figure, number, sentence, stamp, swatch, symbol, words, zoneName } from "./format.js";
import { rangePicker } from "./range.js";
import { get, url } from "./session.js";
import { connect, every, loader, now } from "./shell.js";

const { meter, kind } = $("meter").dataset;
const OTHER = ["net_standard_volume", "gas_volume", "energy", "opening_inventory", "closing_inventory", "loads"];
const PLACES = { degF: 1, degC: 2, psia: 1, psig: 1, "lb/gal": 3, "kg/m3": 1 };
const MOST_ALARMS = 30, MOST_NOTES = 10;
const FIRST = ["density", "counter", "flow", "differential", "level"]; // the later here, the earlier shown

let shown;

const byRole = ([a], [b]) => FIRST.indexOf(b) - FIRST.indexOf(a);

function reading([role, { tag, time, value, unit, quality }]) {
  const remark = { none: "no reading yet", failed: "failed", stale: `stale, ${duration(now() - Date.parse(time))} old` }[quality];
  return tile(sentence(words(role)), figure(value, unit, PLACES[unit], quality === "stale" ? "stale" : ""), [tag, remark && [" ", h("span.badge.bad", remark)]]);
}

const fact = (label, content, classes = "") => h(`div.${classes}`, h("dt", label), h("dd", content));

/** A share of next to nothing, such as an idle tank's change, says nothing. */
const percent = (estimate) => (estimate?.percent < 100 ? estimate.percent : null);

function interval(estimate, unit) {
  if (!estimate) return null;
  const share = percent(estimate) == null ? "" : ` (${number(estimate.percent, 2)} %)`;
  return h("small", `± ${number(estimate.expanded, estimate.expanded >= 10 ? 0 : amountPlaces(estimate.expanded))} ${symbol(unit)}${share} at 95 %`);
}

function drawTotal([total]) {
  const { units, uncertainty, other, averages } = total;
  const doubtful = (content) => h("span.doubt", content);
  const spread = ([name]) => percent(uncertainty.components[name]?.volume);
  const columns = [
    ["Component", "", ([name]) => [swatch(name), name]],
    [`Mass, ${units.mass}`, "number", ([, share]) => number(share.mass, amountPlaces(total.mass))],
    [`Volume, ${symbol(units.volume)}`, "number", ([, share]) => number(share.volume, amountPlaces(total.volume / 10))],
    uncertainty?.volume && ["± %", "number.quiet", (row) => number(spread(row), 1)],
  ];
  const named = (entries) => entries.map(([name, { value, unit }]) => fact(name, unit === "" && Number.isInteger(value) ? number(value, 0) : figure(value, unit, PLACES[unit])));
  const others = OTHER.filter((name) => name in other).map((name) => [sentence(words(name)), other[name]]);
  const means = ["density", "temperature", "pressure"].filter((name) => name in averages).map((name) => [`Average ${name}`, averages[name]]);
  show(
    $("total"),
    h(
      "dl.facts",
      fact(kind === "tank" ? "Change in mass" : "Mass", [amount(total.mass, units.mass), interval(uncertainty?.mass, units.mass) ?? h("small", "no uncertainty is specified")], "big"),
      fact("Component volume", [amount(total.volume, units.volume), interval(uncertainty?.volume, units.volume)], "big"),
      fact("Analysis", total.status === "no_analysis" ? doubtful("none, so no volumes") : total.status),
      fact("Coverage", total.coverage < 1 ? doubtful(coverage(total.coverage)) : coverage(1)),
      total.estimated_mass > 0 && fact("Estimated", doubtful(amount(total.estimated_mass, units.mass))),
      total.reverse_mass > 0 && fact("Reverse", amount(total.reverse_mass, units.mass)),
      named([...others, ...means]),
    ),
    total.volume != null && table(columns.filter(Boolean), Object.entries(total.components), { cards: false }),
    total.notes.slice(0, MOST_NOTES).map((note) => h("p.note.doubt", note)),
    total.notes.length > MOST_NOTES && h("p.note.doubt", `And ${total.notes.length - MOST_NOTES} more.`),
    uncertainty?.notes.map((note) => h("p.note", h("small", note))),
  );
}

async function drawTrend(trend = shown) {
  shown = trend;
  const { start: from, end: to, series, gaps, alarms, volumes } = trend;
  range.shown(from, to);
  $("conditions").parentNode.hidden = !series.temperature && !series.pressure;
  show($("step"), `${stamp(from)} to ${stamp(to)} ${zoneName(to)}, in steps of ${duration(trend.step_seconds * 1000).replace("60 s", "1 min")}`);
  $("csv").href = url("totals.csv", { meter, from, to, by: volumes.by === "month" ? "day" : volumes.by });
  $("ticket").href = url("ticket", { meter, from, to, format: "html" });
  show($("history"), alarms.length ? alarms.slice(-MOST_ALARMS).reverse().map(alarmItem) : empty("None."), alarms.length > MOST_ALARMS && empty("Only the latest are listed."));
  const drawn = await drawChart($("chart"), trend, { kind, conditions: $("conditions").checked, zoom: range.zoom });
  const has = (status) => volumes.periods.some((period) => period.status === status);
  const missing = gaps.reduce((sum, gap) => sum + gap.missing_seconds, 0);
  const keys = {
    measured: series.expected_density && series.density && "Measured",
    expected: series.expected_density && "Expected from the analysis",
    final: has("final") && "Final",
    provisional: has("provisional") && "Provisional",
    gap: gaps.length && `Gaps, ${duration(missing * 1000)} in all`,
    alarmed: alarms.length && "Alarm",
  };
  const legend = Object.entries(keys).map(([key, label]) => (label ? h("span", h(`span.key.${key}`), label) : null));
  show($("legend"), drawn ? legend : "Nothing was measured in this range.");
  $("chart").dataset.drawn = `${from}/${to}`;
}

const loadTrend = loader(() => get("trend", { meter, ...range.query() }), drawTrend, $("chart"), $("total"));
const loadTotal = loader(() => get("totals", { meter, ...range.query() }), drawTotal, $("total"));
// The total's uncertainty takes longer than the trend, and should not hold it up.
const load = (options) => loadTrend(options).then(() => loadTotal(options));
const loadNow = loader(() => get("live", { meter }), ({ meters }) => show($("now"), Object.entries(meters[0].readings).sort(byRole).map(reading)));
const range = rangePicker(kind === "scale" ? "7d" : "8h", load), [often, seldom] = [every(10_000, load), every(120_000, load)];

$("conditions").onchange = () => shown && drawTrend();
addEventListener("changed", () => load());
connect({
  status() {
    if ("current" in $("meter").dataset) loadNow({ quietly: true });
    (shown && Date.parse(shown.end) - Date.parse(shown.start) > 2 * DAY ? seldom : often)();
  },
});
load();
