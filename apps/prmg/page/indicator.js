// The two needles and their flags. A needle shows where to fly, so positive RDA, which is right of
// the course or above the path, moves it left or down.

import { find, setText } from "./dom.js";

/** @import { Beacon } from "./link.js" */

/** From the centre to the outermost dot, in the units of the drawing. */
const FULL_SCALE = 100;
/** Where a needle meets its stop, in full scales. */
const STOP = 1.15;

/**
 * @param {Beacon} beacon
 * @param {number} deflection RDA in full scales
 * @returns {void}
 */
export function showNeedle(beacon, deflection) {
  const shift = FULL_SCALE * Math.max(-STOP, Math.min(STOP, deflection));
  const needle = find(document, `#${beacon}-needle`, SVGElement);
  needle.style.transform = beacon === "localizer" ? `translateX(${-shift}px)` : `translateY(${shift}px)`;
  needle.setAttribute("display", "inline");
  find(document, `#${beacon}-flag`, SVGElement).setAttribute("display", "none");
}

/**
 * Drops the flag and takes the needle away: parked in the middle, it would read as on course.
 * @param {Beacon} beacon
 * @param {string} reason
 * @returns {void}
 */
export function showFlag(beacon, reason) {
  const flag = find(document, `#${beacon}-flag`, SVGElement);
  flag.setAttribute("display", "inline");
  setText(find(flag, ".reason", SVGElement), reason);
  find(document, `#${beacon}-needle`, SVGElement).setAttribute("display", "none");
}
