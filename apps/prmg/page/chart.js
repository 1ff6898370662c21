// A line chart on a canvas.

/** @typedef {[low: number, high: number]} Span */
/** @typedef {[x: number, y: number | null]} Sample */

const MARGIN = { left: 38, right: 14, top: 7, bottom: 18 };

/**
 * A span that holds all `values`, and is at least `least` wide.
 * @param {(number | null)[]} values
 * @param {number} least
 * @returns {Span}
 */
export function spanOf(values, least) {
  const known = values.filter((value) => value !== null);
  if (known.length === 0) return [-least / 2, least / 2];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const spare = Math.max(0.08 * (high - low), (least - (high - low)) / 2);
  return [low - spare, high + spare];
}

/**
 * Round numbers within `span`, `most` of them or fewer.
 * @param {Span} span
 * @param {number} most
 * @returns {number[]}
 */
function ticks([low, high], most) {
  const rough = (high - low) / most;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade > rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

/**
 * Wipes `canvas` and fits its pixels to the screen's.
 * @param {HTMLCanvasElement} canvas
 * @returns {CanvasRenderingContext2D | null}
 */
export function clear(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen?.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Sample[]} samples a `y` of null breaks the line
 * @param {Span} xSpan
 * @param {Span} ySpan
 * @param {number[]} limits heights that get a dashed line
 * @returns {void}
 */
export function plot(canvas, samples, xSpan, ySpan, limits = []) {
  const pen = clear(canvas);
  if (!pen) return;
  const width = canvas.clientWidth - MARGIN.left - MARGIN.right;
  const height = canvas.clientHeight - MARGIN.top - MARGIN.bottom;
  /** @type {(x: number) => number} */
  const across = (x) => MARGIN.left + (width * (x - xSpan[0])) / (xSpan[1] - xSpan[0]);
  /** @type {(y: number) => number} */
  const down = (y) => MARGIN.top + (height * (ySpan[1] - y)) / (ySpan[1] - ySpan[0]);
  /** @type {(text: string, x: number, y: number) => void} */
  const label = (text, x, y) => {
    pen.fillStyle = "#000";
    pen.fillText(text.replace("-", "−"), x, y);
    pen.fillStyle = "#bbb";
  };

  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.textAlign = "center";
  for (const x of ticks(xSpan, 7)) {
    label(String(x), across(x), MARGIN.top + height + 11);
    pen.fillRect(across(x), MARGIN.top, 1, height);
  }
  pen.textAlign = "right";
  for (const y of ticks(ySpan, 5)) {
    label(String(y), MARGIN.left - 4, down(y));
    pen.fillRect(MARGIN.left, down(y), width, 1);
  }

  pen.rect(MARGIN.left, MARGIN.top, width, height);
  pen.stroke();
  pen.clip();

  pen.beginPath();
  let joined = false;
  for (const [x, y] of samples) {
    if (y !== null) {
      if (!joined) pen.moveTo(across(x), down(y));
      pen.lineTo(across(x), down(y));
    }
    joined = y !== null;
  }
  Object.assign(pen, { strokeStyle: "#0030b0", lineWidth: 1.5, lineCap: "round", lineJoin: "round" });
  pen.stroke();

  pen.beginPath();
  for (const y of limits) {
    pen.moveTo(MARGIN.left, down(y));
    pen.lineTo(MARGIN.left + width, down(y));
  }
  pen.strokeStyle = "#b00000";
  pen.setLineDash([6, 5]);
  pen.stroke();
}
