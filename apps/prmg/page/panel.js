// One beacon's numbers and charts.

import { clear, plot, spanOf } from "./chart.js";
import { create, find, setBadge, setText } from "./dom.js";

/** @import { Sample, Span } from "./chart.js" */
/** @import { Advice, Input, Limits, Point, Reading, Scope, Setup, Trace } from "./link.js" */

const SIDES = {
  localizer: ["left of the course", "on the course", "right of the course"],
  glide: ["below the path", "on the path", "above the path"],
};

/** Points further apart than this are not joined: there were no readings between them. */
const BREAK_S = 1;
/** How long the envelope and the spectrum stay when no new ones come. */
const PICTURE_S = 2;
/** @type {Span} The part of a frame that holds the last pulses of one burst and the first of the next. */
const TONE_CHANGE = [0.45, 0.62];
/** A history starts this wide, and grows with its data. */
const LEAST_HISTORY_S = 30;

/**
 * @param {number | null | undefined} value
 * @param {number} digits
 * @param {string} unit
 * @param {"negative" | "exceptZero"} signDisplay
 * @returns {string} a dash for what was not measured
 */
function format(value, digits, unit, signDisplay = "negative") {
  if (value === null || value === undefined) return "–";
  const style = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay, useGrouping: false };
  return `${value.toLocaleString("en", style).replace("-", "−")}${unit}`;
}

/**
 * @param {number | null | undefined} value
 * @param {number} factor
 * @returns {number | null}
 */
function times(value, factor) {
  return value === null || value === undefined ? null : value * factor;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Trace | undefined} trace
 * @param {number} leastSpan
 * @param {Span} part the shares of the trace between which it is shown
 * @returns {void}
 */
function plotTrace(canvas, trace, leastSpan, part = [0, 1]) {
  if (!trace || trace.values.length < 2) {
    clear(canvas);
    return;
  }
  const { start, step, values } = trace;
  /** @type {Sample[]} */
  const samples = values.map((value, index) => [start + index * step, value]);
  const width = values.length * step;
  plot(canvas, samples, [start + part[0] * width, start + part[1] * width], spanOf(values, leastSpan));
}

export class Panel {
  /** @type {Reading | null} */
  reading = null;
  /** Why there are no rows, as the server tells it. */
  condition = "no data";
  /** @type {Advice | null} Why rows are flagged of late. */
  advice = null;
  /** @type {Point[]} */
  #history = [];
  /** @type {{ scope: Scope, clockS: number } | null} */
  #picture = null;
  /** @type {Input} */
  #input;
  /** @type {Setup} */
  #setup;

  /**
   * @param {Input} input
   * @param {Setup} setup
   */
  constructor(input, setup) {
    this.#input = input;
    this.#setup = setup;
    const template = find(document, "#panel", HTMLTemplateElement);
    this.element = find(document.importNode(template.content, true), ".panel", HTMLElement);
    this.element.id = input.beacon;
    setText(this.#part(".title"), input.beacon);
    setText(this.#part(".name"), input.name);
  }

  /**
   * @param {Reading} reading
   * @returns {void}
   */
  add(reading) {
    this.reading = reading;
    this.#history.push(reading.point);
    while (this.#history[0][0] < reading.point[0] - this.#setup.history_s) this.#history.shift();
  }

  /**
   * @param {Scope} scope
   * @param {number} clockS
   * @returns {void}
   */
  addScope(scope, clockS) {
    this.#picture = { scope, clockS };
  }

  /**
   * Puts the server's history before what has come since.
   * @param {Point[]} points
   * @returns {void}
   */
  backfill(points) {
    const endS = points.at(-1)?.[0] ?? -Infinity;
    this.#history = points.concat(this.#history.filter(([clockS]) => clockS > endS));
  }

  /** @returns {string} the state that is on show */
  get shownState() {
    return this.#part(".state").textContent ?? "";
  }

  /**
   * @param {string} state
   * @param {Reading | null} reading null unless fresh
   * @returns {void}
   */
  showNumbers(state, reading) {
    const row = reading?.row;
    const rda = row?.rda_percent ?? null;
    setBadge(this.#part(".state"), state, rda !== null);
    setText(this.#part(".rda"), rda === null ? "no reading" : format(rda, 1, " %", "exceptZero"));
    setText(this.#part(".sigma"), rda === null ? "" : `± ${format(row?.rda_sigma_percent, 2, "")}`);
    const side = rda === null ? "" : SIDES[this.#input.beacon][Math.abs(rda) < 0.05 ? 1 : 1 + Math.sign(rda)];
    setText(this.#part(".side"), side);
    const advice = reading && this.advice;
    setText(this.#part(".advice"), advice ? `${advice.reason}: ${advice.finding}; ${advice.remedy}.` : "");

    const scale = this.#setup.microamps_per_percent;
    const lines = [
      ...(scale === null ? [] : [["Needle current", format(times(rda, scale), 1, " µA", "exceptZero")]]),
      ["Level", format(reading?.point[2], 1, " dBFS")],
      ["At 1300, 2100 Hz", `${format(row?.level_1300_dbfs, 1, "")}, ${format(row?.level_2100_dbfs, 1, " dBFS")}`],
      ["C/N0", format(row?.cn0_dbhz, 1, " dB-Hz")],
      ["Carrier", format(times(row?.frequency_hz, 1e-6), 5, " MHz")],
      ["Carrier offset", format(times(row?.carrier_offset_hz, 1e-3), 2, " kHz", "exceptZero")],
      ["Tones", `${format(row?.tone_1300_hz, 1, "")}, ${format(row?.tone_2100_hz, 1, " Hz")}`],
      ["Frame", format(row?.frame_hz, 2, " Hz")],
    ];
    this.#part("dl").replaceChildren(...lines.flatMap(([name, value]) => [create("dt", name), create("dd", value)]));
  }

  /**
   * @param {number} nowS
   * @param {boolean} fresh whether rows are coming; if not, the last frame is not shown either
   * @returns {void}
   */
  showCharts(nowS, fresh) {
    const scope = fresh && this.#picture && nowS < this.#picture.clockS + PICTURE_S ? this.#picture.scope : null;
    this.#plotHistory(".rda-history", nowS, 1, this.#input.rda, 2);
    this.#plotHistory(".level-history", nowS, 2, this.#input.level, 6);
    plotTrace(find(this.element, ".envelope", HTMLCanvasElement), scope?.envelope, 100);
    plotTrace(find(this.element, ".pulses", HTMLCanvasElement), scope?.envelope, 100, TONE_CHANGE);
    plotTrace(find(this.element, ".spectrum", HTMLCanvasElement), scope?.spectrum, 40);
  }

  /**
   * @param {string} selector
   * @param {number} nowS
   * @param {1 | 2} column of a point
   * @param {Limits | null} limits
   * @param {number} leastSpan
   * @returns {void}
   */
  #plotHistory(selector, nowS, column, limits, leastSpan) {
    /** @type {Sample[]} */
    const samples = [];
    let previousS = Infinity;
    for (const point of this.#history) {
      const minutes = (point[0] - nowS) / 60;
      if (point[0] - previousS > BREAK_S) samples.push([minutes, null]);
      samples.push([minutes, point[column]]);
      previousS = point[0];
    }
    const heldS = nowS - (this.#history[0]?.[0] ?? nowS);
    const widthS = Math.min(this.#setup.history_s, Math.max(LEAST_HISTORY_S, heldS));
    const lines = [limits?.low, limits?.high].filter((limit) => typeof limit === "number");
    const span = spanOf([...samples.map(([, y]) => y), ...lines], leastSpan);
    plot(find(this.element, selector, HTMLCanvasElement), samples, [-widthS / 60, 0], span, lines);
  }

  /**
   * @param {string} selector
   * @returns {HTMLElement}
   */
  #part(selector) {
    return find(this.element, selector, HTMLElement);
  }
}
