// What is drawn around a series: its peers, drivers, limits and forecast.
'use strict';

/** @param {Series|null} series */
function limitsOf(series) {
  return ['above', 'below'].map((key) => Number(series?.settings?.[key])).filter(Number.isFinite);
}

/**
 * To a little beyond the time at which these alerts foresee a limit.
 * @param {Series|null} series
 * @param {Alert[]} alerts
 * @returns {Promise<Point[]>}
 */
async function forecastOf(series, alerts) {
  const ends = marksAhead(alerts).map((mark) => mark.x);
  if (!series || ends.length === 0) return [];
  const seconds = Math.ceil(1.1 * (Math.max(...ends) - Date.parse(series.last_time)) / 1e3);
  const reply = await source.ask('forecast', { name: series.name, for: `${Math.max(seconds, 1)}s` })
                    .catch(nullIfRefused);
  return (reply?.points ?? []).map(({time, lower, expected, upper}) => ({
                                     time,
                                     value: null,
                                     expected: null,
                                     lower: null,
                                     upper: null,
                                     other: [lower, expected, upper].map(Number)
                                   }));
}

/**
 * @param {Alert[]} alerts
 * @returns {Mark[]}
 */
function marksAhead(alerts) {
  return alerts.filter((alert) => alert.reaches_at && alert.state !== 'resolved' && !alert.final)
      .map((alert) => ({x: Date.parse(alert.reaches_at ?? ''), type: 'AO', label: 'reaches it'}));
}

/**
 * @param {Alert} alert
 * @returns {Promise<Surroundings>}
 */
async function surroundingsOf(alert) {
  const series = await source.ask('series', {name: alert.series});
  const [references, forecast] =
      await Promise.all([source.referencesOf(alert, series), forecastOf(series, [alert])]);
  return {references, forecast, limits: limitsOf(series), group: series?.peers?.group};
}

/**
 * Peers may differ in size, so each is brought to the size that the series had before the event.
 * @param {Reference[]} peers
 * @param {Point[]} points
 * @param {number} onset
 */
function scaledPeers(peers, points, onset) {
  const own = new Map(points.map((point) => [timeOf(point), point.value]));
  const step = stepOf(points);
  return peers.map((peer) => {
    const present = /** @type {number[][]} */ (peer.points.filter(([, value]) => value !== null));
    const sums = [0, 0];
    for (const [time, value] of present) {
      const nearest = timeOf(points[0]) + step * Math.round((time - timeOf(points[0])) / step);
      const mine = own.get(time) ?? own.get(nearest);
      if (time >= onset || typeof mine !== 'number') continue;
      sums[0] += Math.abs(mine);
      sums[1] += Math.abs(value);
    }
    const scale = sums[0] > 0 && sums[1] > 0 ? sums[0] / sums[1] : 1;
    return present.map(([time, value]) => [time, value * scale]);
  });
}

/**
 * @param {HTMLElement} parent
 * @param {Reference[]} drivers
 * @param {Notes} notes of the series' own chart
 * @param {number} axisWidth so that their times line up
 */
function drawDrivers(parent, drivers, {zone, span, marks = []}, axisWidth) {
  for (const {name, points} of drivers.filter((driver) => driver.points.length > 1)) {
    const figure = element(
        'figure', {className: 'driver'},
        element(
            'figcaption', {}, element('span', {}, 'Its driver ', linkTo({series: name}, name))));
    parent.append(figure);
    chart(
        figure, `Its driver ${name}`,
        points.map(([time, value]) => [new Date(Number(time)), value]), {
          size: 'small',
          axis: 'time',
          zone,
          span,
          axisWidth,
          marks: [{...marks[0], y: null, label: ''}]
        },
        {labels: ['time', 'driver'], color: colour('second')});
  }
}

/**
 * @param {Alert} alert
 * @param {Reference[]} references
 * @param {Point[]} points
 */
function referencesInWords({compared_with: kind, time}, references, points) {
  if (!kind) return '';
  const [onset, last] = [Date.parse(time), timeOf(points[points.length - 1])];
  const drawn = references.filter((each) => Number(each.points[0]?.[0]) <= Math.max(onset, last));
  if (drawn.length === 0)
    return `The points of its ${kind} at that time are not kept; the band is what they suggested.`;
  return kind === 'peers' ?
      `The faint lines are ${drawn.length} of its peers, each scaled to its size.` :
      '';
}

/**
 * @param {number[]} limits
 * @param {Point[]} forecast
 */
function outlookInWords(limits, forecast) {
  return [
    limits.length > 0 &&
        `It has ${limits.length > 1 ? 'limits' : 'a limit'} of ${
            limits.join(' and ')}, drawn in red if within the scale.`,
    forecast.length > 0 && 'The green dashes are its forecast, with a band for 95% of the values.'
  ];
}
