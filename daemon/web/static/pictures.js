// An alert's chart: its points and band, and its event's fitted shape.
'use strict';

// The share of a fading jump that is left after each step.
const kDecay = 0.7;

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
 * @param {HTMLElement} parent
 * @param {Story<Alert>} story
 * @param {{size: string, span?: number[], surroundings?: Surroundings}} look
 */
function drawPicture(parent, {revisions, points}, {size, span, surroundings}) {
  const alert = revisions[revisions.length - 1];
  if (!points.some((point) => point.value !== null))
    return parent.append(element('p', {className: 'faint'}, 'Its points were not kept.'));
  /** @type {Surroundings} */
  const {references, limits, forecast} = surroundings ?? {references: [], limits: [], forecast: []};
  const mark = markOf(alert);
  const last = timeOf(points[points.length - 1]);
  const lasts = ['VC', 'STUCK', 'SILENCE', 'LIMIT'].includes(mark.type) && !alert.reaches_at;
  if (lasts) mark.until = alert.ended_at ? Date.parse(alert.ended_at) : Infinity;
  // Silence is dated by the wall clock, which the points need not follow.
  if (mark.type === 'SILENCE') Object.assign(mark, {x: last, until: Infinity});
  if (size === 'small') mark.label = '';
  const room = mark.type === 'SILENCE' ? (last - timeOf(points[0])) / 8 : 0;
  const shape = shapeOf(alert, points);
  const drawn = [...points, ...forecast.filter((point) => timeOf(point) > last)];
  // A limit's alert has the limit as its expected value.
  const own = mark.type === 'LIMIT' && alert.expected !== null ? [alert.expected] : [];
  const kept = [
    ...(shape?.points ?? []).map(({x, without}) => [x, without]),
    ...[alert, alert.peak].flatMap(
        (each) => each && each.value !== null ? [[timeOf(each), each.value]] : []),
    ...own.map((limit) => [mark.x, limit])
  ];
  const peers = alert.compared_with === 'peers' ? scaledPeers(references, points, mark.x) : [];
  /** @type {Notes} */
  const notes = {
    size,
    shape,
    peers,
    marks: [mark, ...marksAhead(forecast.length ? [alert] : [])],
    limits: [...new Set([...own, ...limits])],
    zone: zoneShownFor(alert, alert.time),
    span: span ?? [timeOf(points[0]), timeOf(drawn[drawn.length - 1]) + room],
    onClick: (time) => explainNear(alert.series, alert, points, time)
  };
  const graph = bandChart(parent, drawn, notes, {kept, other: forecast.length ? 'forecast' : ''});
  if (size === 'small') return undefined;
  if (alert.compared_with === 'drivers')
    drawDrivers(parent, references, notes, graph.getOptionForAxis('axisLabelWidth', 'y'));
  return parent.append(captionOf(
      notes.zone,
      Boolean(shape) && 'The event is shaded, and the dashes are the series without it.',
      referencesInWords(alert, references, points), ...outlookInWords(notes.limits ?? [], forecast),
      kClickHint));
}
