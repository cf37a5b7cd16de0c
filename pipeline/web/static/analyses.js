import { $, action, empty, h, show, table } from "./dom.js";
import { amountPlaces, count, number, sentence, stamp, symbol, words } from "./format.js";
import { get, onSubmit, post } from "./session.js";
import { ask, connect, every, loader, mayChange, meterLink, role } from "./shell.js";

const LIMIT = 24, MOST_PREVIEWED = 20;

const period = ({ start, end }) => `${stamp(start)} to ${stamp(end)}`;

function decision(verb, detail) {
  return action(verb, ({ record, meter }) =>
    ask({ verb, about: `analysis ${record} of ${meter}`, detail, label: "Reason", required: true }, (given) =>
      post(`analyses/${record}/${verb.toLowerCase()}`, { reason: given.words }),
    ),
  );
}
const accept = decision("Accept", "It stays in force, and its doubts count as answered.");
const reject = decision("Reject", "It stays on record, and its period is restated without it.");

function checks({ state, checks, decision }) {
  const having = (outcome) => checks.filter((check) => check.outcome === outcome);
  const unmade = having("not_checked").length;
  return [
    state === "passed" ? h("span", "passed") : h(`span.badge.${state === "doubtful" ? "bad.filled" : "calm"}`, state),
    having("doubtful").map((check) => h("p", check.reason)),
    decision && h("p.quiet", `${sentence(decision.action)} by ${decision.author}, ${stamp(decision.recorded)}: ${decision.reason}`),
    h(
      "details",
      h("summary", h("small", `${having("passed").length} of ${count(checks.length, "check")} passed`, unmade > 0 && `, ${unmade} not made`)),
      checks.map((check) => h("p", h("small", h("b", sentence(words(check.check))), ` (${words(check.outcome)}) ${check.reason}`))),
    ),
  ];
}

const composition = ({ basis, components }) =>
  h(
    "div.composition",
    components.filter(({ percent }) => percent >= 0.005).map(({ name, percent }) => h("span.nowrap", h("small", name), number(percent, 2))),
    h("span.quiet", `${basis} %`),
  );

const COLUMNS = [
  ["Meter", "wide", (row) => [h("b", h("a", { href: meterLink(row.meter) }, row.meter)), h("small.nowrap", `${row.source}, record ${row.record}`)]],
  ["Period", "wide", (row) => [h("span.nowrap", period(row)), h("small", `${row.applies || row.state === "rejected" ? "" : "superseded · "}${row.origin} · ${row.author}`)]],
  ["Composition", "wide", (row) => composition(row.analysis)],
  ["Checks", "wide.checks", checks],
  ["", "wide", ({ record, meter, state }) =>
    role !== "reader" && h("div.actions", state === "doubtful" && accept("Accept", { record, meter }), state !== "rejected" && reject("Reject", { record, meter }))],
];

const load = loader(
  () => get("analyses", { meter: $("shown").value, limit: LIMIT }),
  (rows) => show($("analyses"), rows.length ? table(COLUMNS, rows) : empty("None yet."), rows.length >= LIMIT && empty("Only the latest are listed.")),
  $("analyses"),
);

function restatement(row) {
  const { before, after } = row, { mass } = after.units, volume = symbol(after.units.volume), places = amountPlaces(after.volume / 10);
  const names = [...new Set([...Object.keys(after.components), ...Object.keys(before.components)])];
  const lines = names.map((name) => [name, ...[before, after].map((total) => (total.volume == null ? null : total.components[name]?.volume ?? 0))]);
  const change = ([, was, is]) => (was == null ? "–" : `${is - was >= 0.5 / 10 ** places ? "+" : ""}${number(is - was, places)}`);
  const columns = [
    ["Component", "", ([name]) => name],
    [`Before, ${volume}`, "number", ([, was]) => number(was, places)],
    [`After, ${volume}`, "number", ([, , is]) => number(is, places)],
    [`Change, ${volume}`, "number", change],
  ];
  const effect = `${number(after.mass, amountPlaces(after.mass))} ${mass} goes from ${words(before.status)} to ${after.status}.`;
  return h(
    "div.restated",
    h(
      "div.padded",
      h("h3", `${row.meter}, ${period(row)}`),
      h("p", row.repeat ? "This analysis is in force already, so nothing changes." : effect),
      [...row.notes, ...after.notes].map((note) => h("p.quiet", sentence(note))),
      h("div", checks(row)),
    ),
    !row.repeat && table(columns, [...lines, [h("b", "Total"), before.volume, after.volume]], { cards: false }),
  );
}

let previewed;
const send = ({ file, content, ...fields }, dryRun) => post("analyses", content, { ...fields, filename: file.name, dry_run: dryRun });

const store = action("store", async (_, button) => {
  button.disabled = true;
  try {
    const stored = (await send(previewed, false)).filter((row) => !row.repeat);
    $("upload").reset();
    show($("preview"), h("p.note", h("b", stored.length ? `Stored as record ${stored.map((row) => row.record).join(", ")}. The volumes are restated.` : "It was in force already.")));
    load();
  } catch (error) {
    show($("preview"), h("p.note.error", error.message));
  }
});

onSubmit($("upload"), async (fields) => {
  if (!mayChange()) return;
  show($("preview"));
  // A copy, so that what is stored is what was previewed.
  previewed = { ...fields, content: new Blob([await fields.file.arrayBuffer()]) };
  const rows = await send(previewed, true), fresh = rows.filter((row) => !row.repeat).length;
  const doubted = rows.filter((row) => row.state === "doubtful");
  show(
    $("preview"),
    [...doubted, ...rows.filter((row) => !doubted.includes(row))].slice(0, MOST_PREVIEWED).map(restatement),
    rows.length > MOST_PREVIEWED && empty(`And ${count(rows.length - MOST_PREVIEWED, "more sample")}. The doubtful ones come first.`),
    fresh > 0 && h("div.note.actions", store(fresh > 1 ? `Store ${fresh} analyses` : "Store and restate", {}, "primary"), h("span.quiet", "Nothing is stored yet.")),
  );
});

$("upload").oninput = () => show($("preview"));
$("shown").onchange = () => load();
addEventListener("changed", () => load());
connect({ status: every(60_000, load) });
load();
