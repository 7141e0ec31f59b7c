// Times on the clock of a zone. A zone that is undefined is the viewer's.
'use strict';

/** @type {Map<string, Intl.DateTimeFormat>} */
const formatsByZone = new Map();

/**
 * The time at which a clock in UTC shows what the zone's shows at `time`.
 * @param {number} time
 * @param {string|undefined} zone
 */
function onClockOf(time, zone) {
  if (zone === undefined) return time - new Date(time).getTimezoneOffset() * 60e3;
  if (zone === 'UTC') return time;
  try {
    // Swedish dates are written as in ISO 8601.
    const format = formatsByZone.get(zone) ??
        new Intl.DateTimeFormat('sv', {timeZone: zone, dateStyle: 'short', timeStyle: 'medium'});
    formatsByZone.set(zone, format);
    const second = Math.floor(time / 1e3) * 1e3;
    const shown = Date.parse(`${format.format(second).replace(' ', 'T')}Z`);
    return Number.isNaN(shown) ? time : shown + time - second;
  } catch {
    return time;
  }
}

/**
 * The inverse of onClockOf().
 * @param {number} shown
 * @param {string|undefined} zone
 */
function fromClockOf(shown, zone) {
  const guess = 2 * shown - onClockOf(shown, zone);
  return guess + shown - onClockOf(guess, zone);
}

/**
 * @param {string|number} time
 * @param {string|undefined} zone
 */
function briefTime(time, zone) {
  return new Date(onClockOf(new Date(time).getTime(), zone))
      .toISOString()
      .replace('T00:00:00.000Z', '')
      .replace('.000', '')
      .replace('T', ' ')
      .replace('Z', '');
}

/** @param {string|null|undefined} step */
function isDaily(step) { return /\d(d|w|mo|q|y)$/.test(step ?? ''); }

/**
 * A day's or month's figure keeps its date wherever the viewer is.
 * @param {Clock} clock
 * @param {string|number} time one of the series'
 */
function zoneShownFor({step, timezone}, time) {
  if (!isDaily(step)) return undefined;
  // A message of an earlier version names no zone; late in the day is then taken for midnight.
  return timezone ?? (new Date(time).getUTCHours() >= 11 ? 'Etc/GMT-13' : 'UTC');
}
