// What every page has: the live connection, the banners, and the dialog in which a change is confirmed.

import { $, h, show } from "./dom.js";
import { clock, count, sentence, stamp, words, zoneName } from "./format.js";
import { get, onSubmit, url } from "./session.js";

const SILENCE = 8000; // ms with no event, after which the connection counts as lost

export const { home, role } = document.body.dataset;
export const meterLink = (meter) => `${home}meters/${encodeURIComponent(meter)}`;

let skew = 0;
/** By the service's clock: that of a wall screen may be wrong. */
export const now = () => Date.now() + skew;

/** Keeps the page connected, and calls `handlers.status` and `handlers.overview` with each edition. */
export function connect(handlers = {}) {
  let source, heard, tried, last;
  const lose = () => {
    document.body.classList.add("lost");
    show($("lost"), `No connection to the service. ${last ? `What you see is from ${stamp(last)}.` : ""} Trying again…`);
    $("lost").hidden = false;
  };
  const open = () => {
    source?.close();
    tried = Date.now();
    // A browser allows a host six connections, so a hidden tab gives up its own.
    if (document.hidden) return;
    source = new EventSource(url("events", { overview: Boolean(handlers.overview) }));
    source.onerror = () => {
      source.close();
      lose();
      get("status").catch((error) => error.status === 401 && location.reload());
    };
    source.addEventListener("status", ({ data }) => {
      const status = JSON.parse(data);
      [heard, last] = [Date.now(), status.time];
      skew = Date.parse(last) - heard;
      document.body.classList.remove("lost");
      $("lost").hidden = true;
      showStatus(status);
      handlers.status?.(status);
    });
    source.addEventListener("overview", ({ data }) => handlers.overview(JSON.parse(data)));
  };
  setInterval(() => {
    if (document.hidden) return;
    const silent = Date.now() - Math.max(heard ?? 0, tried) > SILENCE;
    if (silent) lose();
    if (silent || (source?.readyState === EventSource.CLOSED && Date.now() - tried > 2000)) open();
  }, 500);
  document.addEventListener("visibilitychange", open);
  addEventListener("changed", open);
  open();
}

export const stands = (alarm) => !alarm.cleared && alarm.state !== "shelved";

export const priority = (alarm, label = sentence(alarm.priority)) =>
  h(`span.badge.${stands(alarm) ? alarm.priority : "calm"}.${alarm.state === "unacknowledged" ? "filled" : ""}`, label);

function showStatus({ time, consuming, faults, counts, alarms }) {
  show($("clock"), h("span.date", stamp(time).slice(0, -5)), clock(time, true), ` ${zoneName(time)}`);
  const standing = counts.unacknowledged + counts.acknowledged, top = alarms.find(stands);
  const state = counts.unacknowledged ? "unacknowledged" : "acknowledged";
  show($("alarm-count"), top && priority({ ...top, state }, `${standing}`));
  document.title = (standing ? `(${standing}) ` : "") + document.title.replace(/^\(\d+\) /, "");
  show(
    $("faults"),
    !consuming && h("p.banner", "The service is not taking readings. Agents keep them until it does."),
    Object.entries(faults).map(([part, fault]) => h("p.banner", `${sentence(part)}: ${fault}`)),
  );
  if (!$("top-alarm")) return;
  const more = standing > 1 && h("span.quiet", `and ${count(standing - 1, "other")}`);
  show($("top-alarm"), top && h("a", { href: `${home}alarms` }, priority(top), h("b", `${top.subject}: ${words(top.kind)}`), more));
}

/** Gives a function that fetches and draws. An answer that a later request has overtaken is dropped. */
export function loader(fetchIt, draw, ...regions) {
  let latest = 0, pending = false;
  const busy = (state) => regions.forEach((region) => (region.ariaBusy = `${state}`));
  return async ({ quietly = false } = {}) => {
    if (quietly && pending) return;
    const mine = ++latest;
    pending = true;
    if (!quietly) busy(true);
    try {
      const answer = await fetchIt();
      if (mine !== latest) return;
      await draw(answer);
      if (!quietly || regions.some((region) => region.ariaBusy === "true")) show($("problem"));
      busy(false);
    } catch (error) {
      // The regions stay dimmed: what they show is not what was asked for.
      if (mine !== latest || (quietly && !error.status)) return;
      show($("problem"), error.message);
      busy(true);
    } finally {
      if (mine === latest) pending = false;
    }
  };
}

/** Gives a function that loads quietly, but not more often than this. */
export function every(ms, load) {
  let last = Date.now();
  return () => {
    if (Date.now() - last < ms) return;
    last = Date.now();
    load({ quietly: true });
  };
}

/** Whether the user may make changes. If not, it offers to sign in. */
export function mayChange() {
  if (role !== "author") $("sign-in-dialog").showModal();
  return role === "author";
}

/** Asks for the words that go on record with a change, and makes it. */
export function ask({ verb, about, detail = "", label, required = false, timed = false }, change) {
  if (!mayChange()) return;
  const form = $("ask").querySelector("form");
  form.reset();
  show($("ask-title"), `${verb} ${about}`);
  show($("ask-detail"), detail);
  show($("ask-label"), required ? label : `${label} (optional)`);
  show(form.querySelector(".primary"), verb);
  show(form.querySelector(".error"));
  form.elements.words.required = required;
  $("ask-duration").hidden = !timed;
  onSubmit(form, async (given) => {
    await change(given);
    $("ask").close();
    dispatchEvent(new Event("changed"));
  });
  $("ask").showModal();
}
