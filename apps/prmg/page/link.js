// The stream from the server, and the clock by which a reading's age is judged.
//
// A reading is not fresh because it has just arrived: it may have waited in a network buffer or in
// a sleeping tab. So each one carries its expiry on the server's clock, and the page keeps an
// estimate of that clock which can be ahead, but never behind.

/** @typedef {"localizer" | "glide"} Beacon */

/**
 * @typedef {object} Row
 * @property {string} state
 * @property {number | null} rda_percent
 * @property {number | null} rda_sigma_percent
 * @property {number | null} level_1300_dbfs
 * @property {number | null} level_2100_dbfs
 * @property {number | null} cn0_dbhz
 * @property {number | null} frequency_hz
 * @property {number | null} carrier_offset_hz
 * @property {number | null} tone_1300_hz
 * @property {number | null} tone_2100_hz
 * @property {number | null} frame_hz
 */

/** @typedef {[clockS: number, rdaPercent: number | null, levelDbfs: number | null]} Point */
/** @typedef {{ row: Row, point: Point, expires_s: number }} Reading */
/** @typedef {{ start: number, step: number, values: number[] }} Trace */
/** @typedef {{ envelope: Trace, spectrum: Trace }} Scope */
/** @typedef {{ low: number | null, high: number | null }} Limits */
/** @typedef {{ beacon: Beacon, name: string, rda: Limits | null, level: Limits | null }} Input */
/** @typedef {{ reason: string, finding: string, remedy: string }} Advice */
/** @typedef {{ beacon: Beacon, condition: string, alarms: string[], advice: Advice | null }} Status */
/** @typedef {{ utc: string, beacon: Beacon, kind: string, text: string }} Entry */

/**
 * @typedef {object} Setup
 * @property {Input[]} inputs
 * @property {number} full_scale_percent
 * @property {number | null} microamps_per_percent
 * @property {number} history_s
 */

/**
 * @typedef {{ clock_s: number } & (
 *   | { type: "hello", setup: Setup, events: Entry[] }
 *   | { type: "reading", beacon: Beacon, reading: Reading }
 *   | { type: "scope", beacon: Beacon, scope: Scope }
 *   | { type: "status", inputs: Status[] }
 *   | { type: "event", event: Entry }
 * )} Message
 */

/** How long a message may take on its way. With the server's own second, flags drop within two. */
const TRANSIT_S = 0.5;
/** A stream that has fallen this far behind, or is this long silent, is given up for a new one. */
const BEHIND_S = 1;
/** How long a new stream may take to answer. */
const ANSWER_S = 3;
/** Streams are renewed before the two clocks can drift apart. */
const RENEW_S = 300;

/** Measures by two clocks and trusts the longer: one stops in sleep, the other can be set back. */
class Stopwatch {
  #steadyMs = performance.now();
  #wallMs = Date.now();

  /** @returns {number} */
  get seconds() {
    return Math.max(performance.now() - this.#steadyMs, Date.now() - this.#wallMs) / 1000;
  }
}

export class Link {
  /** @type {(message: Message) => void} */
  #deliver;
  /** @type {EventSource | null} */
  #stream = null;
  #sinceAsked = new Stopwatch();
  #answered = false;
  /** The server's clock read `clockS` at some time after `since` was started. */
  #anchor = { clockS: Infinity, since: new Stopwatch() };
  #heardS = -Infinity;

  /** @param {(message: Message) => void} deliver */
  constructor(deliver) {
    this.#deliver = deliver;
    this.#connect();
  }

  /** @returns {number} the latest that the server's clock can read now */
  get clockS() {
    return this.#anchor.clockS + this.#anchor.since.seconds;
  }

  /** @returns {boolean} */
  get connected() {
    return this.clockS < this.#heardS + BEHIND_S + TRANSIT_S;
  }

  /**
   * @param {Reading} reading
   * @returns {boolean}
   */
  isFresh(reading) {
    return this.connected && this.clockS < reading.expires_s + TRANSIT_S;
  }

  /**
   * To be called several times a second.
   * @returns {void}
   */
  maintain() {
    const ageS = this.#sinceAsked.seconds;
    if (this.#answered ? this.clockS > this.#heardS + BEHIND_S || ageS > RENEW_S : ageS > ANSWER_S) {
      this.#connect();
    }
  }

  /** @returns {void} */
  #connect() {
    this.#stream?.close();
    this.#sinceAsked = new Stopwatch();
    this.#answered = false;
    const stream = new EventSource("stream");
    this.#stream = stream;
    // The browser's own retry would not restart the stopwatch.
    stream.onerror = () => stream.close();
    stream.onmessage = (event) => {
      /** @type {Message} */
      const message = JSON.parse(event.data);
      if (message.type === "hello") {
        this.#anchor = { clockS: message.clock_s, since: this.#sinceAsked };
        this.#answered = true;
      }
      this.#heardS = message.clock_s;
      this.#deliver(message);
    };
  }
}
