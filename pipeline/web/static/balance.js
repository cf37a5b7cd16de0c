import { $, h, show, table } from "./dom.js";
import { DAY, amountPlaces, figure, number, stamp, words } from "./format.js";
import { rangePicker } from "./range.js";
import { request, url } from "./session.js";
import { connect, every, home, loader } from "./shell.js";

const isReal = (figures) => ["gain", "loss"].includes(figures?.verdict);

/** The imbalance as a mark against its band, which takes the middle half. */
function band({ imbalance, uncertainty, verdict }) {
  if (!uncertainty) return null;
  const place = Math.min(Math.max(50 + (25 * imbalance) / uncertainty, 1), 99);
  return h(`div.band.${isReal({ verdict }) ? "medium" : ""}`, h("span", { style: `left: ${place.toFixed(1)}%` }));
}

function astray(node) {
  const names = Object.keys(node.components).filter((name) => isReal(node.components[name].mass));
  return names.length > 0 && h("span.quiet", ` Beyond their own bands: ${names.join(", ")}.`);
}

function draw({ balance, html }) {
  const { nodes, units, start, end } = balance, off = nodes.filter((node) => isReal(node.mass));
  const judged = nodes.filter((node) => node.mass?.uncertainty != null);
  const mass = (key) => (node) => node.mass && figure(node.mass[key], units.mass, amountPlaces(node.mass.in / 10));
  const percent = (value, sign = "") => value != null && h("small", `${sign}${number(value, 3)} %`);
  const heading = off.length
    ? off.map((node) => `${node.node}: ${node.mass.verdict} beyond the uncertainty`).join("; ")
    : !judged.length ? "The balance cannot be judged"
    : `In balance by mass${judged.length < nodes.length ? ", where that can be judged" : ""}`;
  range.shown(start, end);
  lasts = Date.parse(end) - Date.parse(start);
  show(
    $("verdict"),
    h(`div.${off.length ? "medium" : ""}`, h("h1", heading), h("span.quiet", `${stamp(start)} to ${stamp(end)} · analyses: ${words(balance.status)}`)),
  );
  const columns = [
    ["Node", "wide", (node) => [h("b", node.node), h("small", node.description)]],
    ["In", "number", mass("in")],
    ["Out", "number", mass("out")],
    ["Into inventory", "number", (node) => node.inventories.length > 0 && mass("inventory_change")(node)],
    ["Gain or loss", "number", (node) => [mass("imbalance")(node), percent(node.mass?.imbalance_percent)]],
    ["Uncertainty, 95 %", "number", (node) => [mass("uncertainty")(node), percent(node.mass?.uncertainty_percent, "± ")]],
    ["Against its band", "", (node) => node.mass && band(node.mass)],
    ["Finding", "wide", (node) => h("p", isReal(node.mass) && [h("span.badge.medium.filled", node.mass.verdict), " "], node.finding, astray(node))],
  ];
  const suspects = balance.reconciliation?.suspects.map((each) => each.finding) ?? [];
  show($("nodes"), table(columns, nodes), suspects.map((text) => h("p.note", h("b", text))), balance.warnings.map((text) => h("p.note", text)));
  show($("node"), nodes.map(({ node }) => h("option", node)));
  const forms = { html: "Print", xlsx: "Workbook", csv: "CSV" };
  show($("downloads"), Object.entries(forms).map(([format, label]) => h("a", { href: url("balance", { from: start, to: end, format }) }, label)));
  // The service has escaped every text in it, and the security policy runs no script from it.
  const sections = [...new DOMParser().parseFromString(html, "text/html").querySelectorAll("section")];
  sections[0].replaceChildren(...sections[0].querySelectorAll("figure")); // the rest of its summary is above
  show($("report"), sections);
  $("details").hidden = false;
}

let lasts = 0;
const load = loader(
  () => {
    const query = new URLSearchParams({ ...range.query(), ...($("node").value && { node: $("node").value }) });
    return request("GET", `${home}balance/report?${query}`);
  },
  draw,
  $("nodes"),
  $("report"),
);
const range = rangePicker("today", load), [often, seldom] = [every(30_000, load), every(300_000, load)];

$("node").onchange = () => load();
connect({ status: () => (lasts > 2 * DAY ? seldom : often)() });
load();
