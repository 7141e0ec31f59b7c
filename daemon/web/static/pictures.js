// An alert's chart: its points and band, and its event's fitted shape.
'use strict';

// The share of a fading jump that is left after each step.
const kDecay = 0.7;

/** @param {Point} point */
function timeOf(point) { return new Date(point.time).getTime(); }

/**
 * @param {Alert} alert
 * @returns {Mark}
 */
function markOf(alert) {
  const label = alert.type ? typeInWords(alert) : 'alert';
  return {
    x: Date.parse(alert.time),
    y: alert.type === 'AO' ? alert.value : null,
    type: alert.type ?? '',
    label
  };
}

/** @param {Point[]} points */
function stepOf(points) {
  const gaps = points.slice(1).map((point, i) => timeOf(point) - timeOf(points[i]));
  return gaps.sort((a, b) => a - b)[gaps.length >> 1];
}

/**
 * Once the forecast has taken the event in, the event is taken out of it again.
 * @param {Alert} alert
 * @param {Point} point
 * @param {number} age in points
 * @returns {[number, number]|null} the point without the event, and with it
 */
function fitAt(alert, {value, expected, time}, age) {
  const {type, effect, relative_effect: relative} = alert;
  if (value === null || expected === null || effect === null) return null;
  const isOver = alert.ended_at !== null && new Date(time) >= new Date(alert.ended_at);
  if (type === 'PATCH') return age < alert.length ? [expected, value] : null;
  if (type === 'DRIFT') {
    const grown = (new Date(time).getTime() - Date.parse(alert.time)) /
        (Date.parse(alert.detected_at) - Date.parse(alert.time));
    return isOver ? null : [expected - effect * grown, expected];
  }
  if (age === 0) return [expected, expected + effect];
  const share = type === 'LS' && !isOver ? 1 : type === 'TC' ? kDecay ** age : 0;
  if (share < 0.02) return null;
  if (Math.abs(value - expected) > Math.abs(effect) / 2)
    return [expected, expected + effect * share];
  return [
    relative === null || relative <= -1 ? expected - effect * share :
                                          expected / (1 + relative) ** share,
    expected
  ];
}

/**
 * @param {Alert} alert
 * @param {Point[]} points
 */
function shapeOf(alert, points) {
  const first = points.findIndex((point) => timeOf(point) >= Date.parse(alert.time));
  if (first < 1 || alert.state === 'retracted' ||
      ['VC', 'STUCK', 'SILENCE', 'LIMIT'].includes(alert.type ?? ''))
    return undefined;
  const fitted = [];
  for (const [i, point] of points.slice(first - 1).entries()) {
    const fit = i === 0 ? null : fitAt(alert, point, i - 1);
    const level = point.expected ?? point.value;
    if (level !== null)
      fitted.push({x: timeOf(point), without: fit?.[0] ?? level, fitted: fit?.[1] ?? level});
    if (i > 0 && !fit && point.value !== null) break;
  }
  return {type: alert.type ?? '', points: fitted};
}

/**
 * A gap between two stored stretches is not bridged.
 * @param {Point[]} points
 */
function rowsOf(points) {
  const step = stepOf(points);
  return points.flatMap((point, i) => {
    const row = bandRow(point.time, point);
    return i > 0 && timeOf(point) - timeOf(points[i - 1]) > 5 * step ?
        [[new Date(timeOf(point) - step), null, null], row] :
        [row];
  });
}

/**
 * The values set the scale, and a wide band is cut off.
 * @param {Point[]} points
 * @param {number[]} others
 */
function valueRangeOf(points, others) {
  const present = (/** @type {(number|null)[]} */ all) =>
      all.filter((each) => each !== null).map(Number);
  const values = present([...points.map((point) => point.value), ...others]);
  const bounds = present([...values, ...points.flatMap((point) => [point.lower, point.upper])]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const span = high - low || Math.abs(high) || 1;
  return [
    Math.max(Math.min(...bounds), low - span / 2) - span / 12,
    Math.min(Math.max(...bounds), high + span / 2) + span / 12
  ];
}

/**
 * @param {HTMLElement} parent
 * @param {Story<Alert>} story
 * @param {string} size
 * @param {number[]} [dateWindow]
 */
function drawPicture(parent, {revisions, points}, size, dateWindow) {
  const alert = revisions[revisions.length - 1];
  if (!points.some((point) => point.value !== null))
    return parent.append(element('p', {className: 'faint'}, 'Its points were not kept.'));
  const mark = markOf(alert);
  const last = timeOf(points[points.length - 1]);
  const lasts = ['VC', 'STUCK', 'SILENCE', 'LIMIT'].includes(mark.type);
  if (lasts) mark.until = alert.ended_at ? Date.parse(alert.ended_at) : Infinity;
  // Silence is dated by the wall clock, which the points need not follow.
  if (mark.type === 'SILENCE') Object.assign(mark, {x: last, until: Infinity});
  if (size === 'small') mark.label = '';
  const room = mark.type === 'SILENCE' ? (last - timeOf(points[0])) / 8 : 0;
  const shape = shapeOf(alert, points);
  const [from, to] = dateWindow ?? [timeOf(points[0]), last + room];
  const inView = points.filter(
      (point) => point.value !== null && timeOf(point) >= from && timeOf(point) <= to);
  const without = (shape?.points ?? []).filter(({x}) => x <= to).map((each) => each.without);
  return bandChart(
      parent, rowsOf(points), {size, marks: [mark], shape, isLocal: !isDaily(alert.step)},
      {dateWindow: [from, to], valueRange: valueRangeOf(inView.length ? inView : points, without)});
}
