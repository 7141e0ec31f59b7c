// What every page shares. Text from data only ever enters a page as text nodes.
'use strict';

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...Child} children
 */
function element(tag, properties, ...children) {
  const node = document.createElement(tag);
  Object.assign(node, properties);
  for (const child of children) {
    if (child !== null) node.append(child);
  }
  return node;
}

/** @param {string} id */
function byId(id) { return /** @type {HTMLInputElement} */ (document.getElementById(id)); }

/** The data that a report holds. */
function entries() {
  return [...document.querySelectorAll('script.entry')].map(
      (node) => JSON.parse(node.textContent ?? ''));
}

/**
 * To four digits, or to as many as it takes to show a difference of this size.
 * @param {number|null|undefined} value
 * @param {number} [difference]
 */
function quantity(value, difference) {
  if (value === null || value === undefined) return '–';
  const size = Math.abs(value);
  const magnitude = Math.floor(Math.log10(size));
  const needed = difference ? magnitude - Math.floor(Math.log10(Math.abs(difference))) + 2 : 0;
  const digits = Math.min(Math.max(4, needed, size < 1e9 ? magnitude + 1 : 0), 17);
  const rounded = Number(value.toPrecision(digits));
  if (size >= 1e9 && digits <= 6) return rounded.toExponential();
  return size >= 1e4 ? rounded.toLocaleString(undefined, {maximumFractionDigits: 13}) :
                       String(rounded);
}

/**
 * @param {string|null} type
 * @param {string} [words]
 */
function typeBadge(type, words) {
  return element(
      'span', {className: `type ${type ?? ''}`, title: type ?? ''}, words ?? type ?? '?');
}

/**
 * A heading that ends in '#' is that of a column of numbers.
 * @param {string[]} headings
 * @param {(Child|number)[][]} rows
 */
function table(headings, rows) {
  /** @type {(tag: 'th'|'td', row: (Child|number)[]) => HTMLElement} */
  const cells = (tag, row) => element('tr', {}, ...row.map((cell, column) => {
    const node = element(
        tag, {className: headings[column].endsWith('#') ? 'number' : ''},
        typeof cell === 'number' ? cell.toLocaleString() : cell);
    node.dataset.heading = headings[column].replace('#', '');
    return node;
  }));
  const head = element('thead', {}, cells('th', headings.map((text) => text.replace('#', ''))));
  const body = element('tbody', {}, ...rows.map((row) => cells('td', row)));
  return element('div', {className: 'scrolls'}, element('table', {}, head, body));
}
