// All that the page shows is said by its address, so that any view is a link.
'use strict';

/** @returns {Record<string, string>} */
function address() { return Object.fromEntries(new URLSearchParams(location.hash.slice(1))); }

/** @param {Record<string, string|number|undefined>} fields */
function hashOf(fields) {
  const given = Object.entries(fields).filter(([, value]) => value);
  return `#${new URLSearchParams(given.map(([key, value]) => [key, String(value)]))}`;
}

/**
 * The present filters with some changed, from their first page.
 * @param {Record<string, string|number|undefined>} changes
 */
function addressWith(changes) { return hashOf({...address(), page: undefined, ...changes}); }

/**
 * @param {Record<string, string>} fields
 * @param {...Child} children
 */
function linkTo(fields, ...children) {
  const href = hashOf(fields);
  return element('a', {href, id: href}, ...children);
}
