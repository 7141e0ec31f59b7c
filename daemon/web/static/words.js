// Alerts and incidents in an operator's words, and in their time zone.
'use strict';

/** @type {Record<string, string>} */
const kTypeWords = {
  LS: 'level shift',
  AO: 'spike or dip',
  TC: 'fading jump',
  IO: 'shock',
  PATCH: 'run of odd points',
  VC: 'change in noise',
  DRIFT: 'drift',
  STUCK: 'stuck',
  SILENCE: 'silence',
  LIMIT: 'limit'
};
/** @type {Record<string, string>} */
const kStateWords = {
  open: 'open',
  ended: 'ended',
  retracted: 'false alarm',
  muted: 'muted'
};
const kScoreOfSilence = 10;

/** @param {Alert} alert */
function typeInWords({type, effect, reaches_at: reachesAt}) {
  if (reachesAt) return 'limit ahead';
  if (type === 'AO') return (effect ?? 0) > 0 ? 'spike' : 'dip';
  return kTypeWords[type ?? ''] ?? 'not typed yet';
}

/**
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
  return `${count.toLocaleString()} ${noun}${count === 1 || noun.endsWith('s') ? '' : 's'}`;
}

/**
 * @param {string|number} time
 * @param {Clock} [clock] of the series that it is about
 */
function localTime(time, clock = {}) {
  const date = new Date(time);
  if (isDaily(clock.step)) {
    return new Date(onClockOf(date.getTime(), zoneShownFor(clock, time)))
        .toLocaleDateString(undefined, {timeZone: 'UTC', dateStyle: 'medium'});
  }
  return date.toLocaleString(undefined, {
    year: date.getFullYear() === new Date().getFullYear() ? undefined : 'numeric',
    month: 'short',
    day: 'numeric',
    hour: '2-digit',
    minute: '2-digit',
    second: /\dm?s$/.test(clock.step ?? '') ? '2-digit' : undefined,
    hourCycle: 'h23'
  });
}

/**
 * @param {string} time
 * @param {number} now
 */
function howLongAgo(time, now) {
  const minutes = (now - Date.parse(time)) / 60e3;
  if (minutes < -1) return '';
  if (minutes < 1) return 'just now';
  if (minutes < 120) return `${Math.floor(minutes)} min ago`;
  if (minutes < 48 * 60) return `${Math.round(minutes / 60)} h ago`;
  return minutes < 100 * 1440 ? `${Math.round(minutes / 1440)} days ago` : '';
}

/**
 * @param {string} text of the daemon's
 * @param {Clock} clock
 */
function withLocalTimes(text, clock) {
  // The time in a command stays as it must be typed.
  const kTimes = /(?<=(?<!--at) )\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?/g;
  // A bare date is midnight on the series' clock.
  return text.replace(
      kTimes,
      (found) => localTime(
          found.includes('T') ? found : fromClockOf(Date.parse(found), clock.timezone ?? 'UTC'),
          clock));
}

/**
 * With its `names` set as code.
 * @param {string} text
 */
function withCode(text) {
  return text.split('`').map((part, i) => i % 2 ? element('code', {}, part) : part);
}

/**
 * @param {Message} message
 * @returns {Child[]}
 */
function summaryOf(message) {
  const name = 'size' in message ? (message.size === 1 ? message.series[0] : '') : message.series;
  const isNamed = message.summary.startsWith(`${name}: `);
  const text = withLocalTimes(message.summary.slice(isNamed ? name.length + 2 : 0), message)
                   .replace(/\d\d:\d\d UTC([+-][\d:]+)? on \d+ \w+ \d+/, localTime(message.time));
  return isNamed ? [element('b', {}, name), `: ${text}`] : withCode(text);
}

/** @param {number|null} score */
function severityOf(score) {
  return `severity-${
          [6, 10, 25, 60].filter((least) => (score ?? kScoreOfSilence) >= least).length}`;
}

/** @param {number|null} score */
function scoreChip(score) {
  const shown = score ?? kScoreOfSilence;
  return element(
      'span', {className: `score ${severityOf(score)}`, title: 'Score'},
      shown.toFixed(shown < 9.95 ? 1 : 0));
}

/** @param {Message} message */
function stateOf(message) {
  if (message.superseded_by) return 'taken into another';
  if (message.state === 'retracted') return 'retracted';
  if ('size' in message)
    return message.state === 'open' ? 'open' : message.new_normal ? 'new normal' : 'ended';
  if (message.muted) return 'muted';
  const hasStayed = message.final && message.type === 'LS' && !message.ended_at;
  if (message.new_normal || (hasStayed && message.state === 'confirmed')) return 'new normal';
  const hasEnded = message.state === 'confirmed' && (message.ended_at || message.type === 'AO');
  return message.final || hasEnded ? 'ended' : 'open';
}

/** @param {Message} message */
function totalOf({total_effect: total, unit}) {
  if (typeof total !== 'number') return '';
  return `${total > 0 ? '+' : ''}${quantity(total)}${unit ? ` ${unit}` : ''}`;
}

/**
 * @param {Message} message
 * @param {Mute[]} mutes
 */
function badgesOf(message, mutes) {
  const types = Object.entries('size' in message ? message.types : {[message.type ?? '']: 1});
  const badges = types.filter(([type]) => kTypeWords[type])
                     .sort((a, b) => b[1] - a[1])
                     .map(
                         ([type, count]) => typeBadge(
                             type,
                             `${'size' in message ? kTypeWords[type] : typeInWords(message)}${
                                 count > 1 ? ` × ${count.toLocaleString()}` : ''}`));
  const state = stateOf(message);
  const flags = [
    kStateWords[state] ?? state, message.acknowledged && 'acknowledged',
    message.history && 'in history',
    state === 'open' && [message.series].flat().every((name) => mutesOf([name], mutes).length) &&
        'muted'
  ];
  const total = state === 'retracted' ? '' : totalOf(message);
  return [
    ...badges, total ? element('b', {className: 'total'}, `${total} in all`) : null,
    element('span', {className: 'faint'}, flags.filter(Boolean).join(' · '))
  ];
}
