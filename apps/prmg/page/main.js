// Takes the server's messages and keeps the page true to them, and to their absence.

import { create, find, setBadge } from "./dom.js";
import { showFlag, showNeedle } from "./indicator.js";
import { Link } from "./link.js";
import { Panel } from "./panel.js";

/** @import { Beacon, Entry, Message, Point, Reading, Setup } from "./link.js" */

/** @type {Beacon[]} */
const BEACONS = ["localizer", "glide"];
const WATCH_MS = 100;
/** Numbers that changed with every row could not be read. */
const REDRAW_MS = 400;
const MOST_EVENTS = 200;

const eventList = find(document, "#events", HTMLElement);
/** @type {Map<Beacon, Panel>} */
const panels = new Map();
/** @type {Setup | null} */
let setup = null;
/** @type {string[]} */
let alarms = [];
const link = new Link(receive);

/**
 * @param {Message} message
 * @returns {void}
 */
function receive(message) {
  switch (message.type) {
    case "hello":
      begin(message.setup, message.events);
      break;
    case "reading":
      panels.get(message.beacon)?.add(message.reading);
      watch();
      break;
    case "scope":
      panels.get(message.beacon)?.addScope(message.scope, message.clock_s);
      break;
    case "status":
      alarms = message.inputs.flatMap((input) => input.alarms.map((alarm) => `${input.beacon} ${alarm}`));
      for (const { beacon, condition, advice } of message.inputs) {
        const panel = panels.get(beacon);
        if (!panel) continue;
        panel.condition = condition;
        panel.advice = advice;
      }
      break;
    case "event":
      listEvent(message.event);
      break;
  }
}

/**
 * A setup names its run, so a server that was started again leaves nothing of the last on show.
 * @param {Setup} newSetup
 * @param {Entry[]} events
 * @returns {void}
 */
function begin(newSetup, events) {
  if (JSON.stringify(newSetup) !== JSON.stringify(setup)) {
    setup = newSetup;
    panels.clear();
    for (const input of setup.inputs) panels.set(input.beacon, new Panel(input, setup));
    find(document, "#panels", HTMLElement).replaceChildren(...[...panels.values()].map((panel) => panel.element));
  }
  eventList.replaceChildren();
  events.forEach(listEvent);
  // If this fails, so has the stream, and the next one asks again.
  backfill().catch(() => undefined);
}

/** @returns {Promise<void>} */
async function backfill() {
  /** @type {Partial<Record<Beacon, Point[]>>} */
  const history = await (await fetch("history")).json();
  for (const [beacon, panel] of panels) panel.backfill(history[beacon] ?? []);
}

/**
 * @param {Entry} event
 * @returns {void}
 */
function listEvent({ utc, beacon, kind, text }) {
  const item = create("li", `${utc.slice(0, 19).replace("T", " ")} UTC, ${beacon}: ${text}`);
  item.className = kind;
  eventList.prepend(item);
  eventList.children[MOST_EVENTS]?.remove();
}

/**
 * @param {Panel | undefined} panel
 * @returns {{ state: string, reading: Reading | null }} the reading only while it is fresh
 */
function present(panel) {
  if (!link.connected) return { state: "no server", reading: null };
  if (!panel) return { state: "no input", reading: null };
  const { reading, condition } = panel;
  return reading && link.isFresh(reading) ? { state: reading.row.state, reading } : { state: condition, reading: null };
}

/**
 * Sets needles, flags and the banner. It has a timer of its own, as silence too must drop a flag.
 * @returns {void}
 */
function watch() {
  const flagged = [];
  for (const beacon of BEACONS) {
    const panel = panels.get(beacon);
    const { state, reading } = present(panel);
    const rda = state === "ok" ? (reading?.row.rda_percent ?? null) : null;
    if (setup && rda !== null) {
      showNeedle(beacon, rda / setup.full_scale_percent);
    } else {
      showFlag(beacon, state);
      if (panel) flagged.push(`${beacon} ${state}`);
    }
    if (panel && panel.shownState !== state) panel.showNumbers(state, reading);
  }

  let fault = "";
  if (!link.connected) fault = "No connection to the server";
  else if (alarms.length > 0) fault = `ALARM: ${alarms.join(", ")}`;
  else if (flagged.length > 0) fault = `No reading: ${flagged.join(", ")}`;
  setBadge(find(document, "#banner", HTMLElement), fault || "Receiving, no alarm", !fault);
  document.title = fault ? `${fault} – PRMG monitor` : "PRMG monitor";
}

/** @returns {void} */
function redraw() {
  for (const panel of panels.values()) {
    const { state, reading } = present(panel);
    panel.showNumbers(state, reading);
    panel.showCharts(link.clockS, reading !== null);
  }
}

setInterval(watch, WATCH_MS);
setInterval(() => link.maintain(), WATCH_MS);
setInterval(redraw, REDRAW_MS);
// A hidden tab's timers are slowed, so what it shows on its return may be old.
document.addEventListener("visibilitychange", watch);
