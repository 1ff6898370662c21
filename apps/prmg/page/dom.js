// Finding and filling elements. Whatever comes from the server goes in as text, never as markup.

/**
 * @template {Element} T
 * @param {ParentNode} parent
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function find(parent, selector, type) {
  const element = parent.querySelector(selector);
  if (element instanceof type) return element;
  throw new Error(`the page has no ${selector}`);
}

/**
 * Leaves an unchanged text alone, so that a screen reader does not repeat it.
 * @param {Element} element
 * @param {string} text
 * @returns {void}
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {Element} element
 * @param {string} text
 * @param {boolean} good
 * @returns {void}
 */
export function setBadge(element, text, good) {
  setText(element, text);
  element.classList.toggle("good", good);
  element.classList.toggle("bad", !good);
}

/**
 * @param {string} tag
 * @param {string} text
 * @returns {HTMLElement}
 */
export function create(tag, text) {
  const element = document.createElement(tag);
  element.textContent = text;
  return element;
}
