// Charts, by dygraphs.
'use strict';

/** @param {{time: string|number}} point */
function timeOf(point) { return new Date(point.time).getTime(); }

/** @param {Point[]} points */
function stepOf(points) {
  const gaps = points.slice(1).map((point, i) => timeOf(point) - timeOf(points[i]));
  return gaps.sort((a, b) => a - b)[gaps.length >> 1];
}

/** @param {(number|null|undefined)[]} all */
function sortedNumbers(all) {
  return all.filter((each) => typeof each === 'number').map(Number).sort((a, b) => a - b);
}

/**
 * Labels with the digits that tell one tick from the next, and the room that those take.
 * @param {number[]} values
 */
function valueAxis(values) {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const longest = Math.max(...[low, high].map((value) => quantity(value, high - low).length));
  /** @type {(value: number, granularity: unknown, options: unknown, graph: Dygraph) => string} */
  const axisLabelFormatter = (value, _granularity, _options, graph) => {
    const [bottom, top] = graph.yAxisRange();
    return quantity(Math.abs(value) < (top - bottom) / 1e9 ? 0 : value, (top - bottom) / 10);
  };
  return {
    axisLabelFormatter,
    pixelsPerLabel: 24,
    valueFormatter: (/** @type {number} */ value) => quantity(value, (high - low) / 100),
    axisLabelWidth: 7 * Math.max(longest, 5) + 8
  };
}

/**
 * dygraphs knows only UTC and the viewer's zone, so the ticks are found in UTC and then moved.
 * @param {string|undefined} zone
 */
function timeAxis(zone) {
  /** @type {typeof Dygraph.dateTicker} */
  const ticker = (from, to, ...rest) =>
      Dygraph.dateTicker(onClockOf(from, zone), onClockOf(to, zone), ...rest)
          .map((tick) => ({...tick, v: fromClockOf(tick.v, zone)}));
  const valueFormatter = (/** @type {number} */ time) => briefTime(time, zone);
  return {ticker, valueFormatter, pixelsPerLabel: 60};
}

/**
 * Appends a zoomable chart to a parent that is in the page. Labels are never data, because dygraphs
 * writes them as HTML.
 * @param {HTMLElement} parent
 * @param {string} title
 * @param {ChartRow[]} rows
 * @param {Notes} notes
 * @param {{[option: string]: unknown, xAxis?: object}} options
 */
function chart(parent, title, rows, notes, {xAxis, ...options}) {
  const id = `chart-${charts.length}`;
  const legend = element('div', {className: 'legend'});
  const canvas =
      element('div', {id, className: `chart ${notes.size ?? ''}`, tabIndex: 0, ariaLabel: title});
  canvas.setAttribute('role', 'img');
  parent.append(legend, canvas);
  const axis = notes.axis ?? title;
  const values = notes.valueRange?.(-Infinity, Infinity) ??
      sortedNumbers([...rows.flatMap((row) => row.slice(1).flat()), ...(notes.levels ?? [])].map(
          (value) => value === null ? null : Number(value)));
  /** @type {(context: CanvasRenderingContext2D, area: Area, graph: Dygraph) => void} */
  const underlayCallback = (context, area, drawn) => drawLayers(context, area, drawn, notes);
  const graph = new Dygraph(canvas, rows, {
    labelsDiv: legend,
    legend: notes.size === 'small' ? 'onmouseover' : 'always',
    labelsUTC: true,
    xRangePad: 6,
    gridLineColor: colour('rule'),
    axisLineColor: colour('rule'),
    strokeWidth: 1.3,
    colors: [colour('line'), colour('second'), colour('TC'), colour('LS'), colour('AO')],
    axes: {
      x: rows[0][0] instanceof Date ? {...timeAxis(notes.zone), ...xAxis} : {},
      y: {...valueAxis(values), ...(notes.axisWidth ? {axisLabelWidth: notes.axisWidth} : {})}
    },
    interactionModel: {},
    underlayCallback,
    ...rangesShown(axis, notes),
    ...options,
  });
  makeZoomable(canvas, {graph, axis, notes});
  return graph;
}

/**
 * The values set the scale, and a wide band is cut off. So are a few values that lie so far out
 * that they would flatten the rest, unless they are among those to be `kept`.
 * @param {Point[]} points
 * @param {number[]} kept
 * @param {number[]} limits which are taken in if they are near
 */
function valueRangeOf(points, kept, limits) {
  const kFew = 0.03;
  const kFar = 10;
  const all = sortedNumbers(points.map((point) => point.value));
  const few = all.length < 8 ? 0 : Math.ceil(kFew * all.length);
  const [bottom, top] = [all[few], all[all.length - 1 - few]];
  const isNear = (/** @type {number} */ value) => top === bottom ||
      (value >= bottom - kFar * (top - bottom) && value <= top + kFar * (top - bottom));
  const values = sortedNumbers([
    ...all.filter(isNear), ...limits.filter(isNear), ...kept,
    ...points.map((point) => point.value === null ? point.other?.[1] : null)
  ]);
  if (values.length === 0) return null;
  const [low, high] = [values[0], values[values.length - 1]];
  const bounds = sortedNumbers(
      [low, high, ...points.flatMap((point) => [point.lower, point.upper, ...point.other ?? []])]);
  const span = high - low || Math.abs(high) || 1;
  return [
    Math.max(bounds[0], low - span / 2) - span / 12,
    Math.min(bounds[bounds.length - 1], high + span / 2) + span / 12
  ];
}

/**
 * A gap between two stored stretches is not bridged.
 * @param {Point[]} points
 * @param {boolean} hasOther
 * @returns {ChartRow[]}
 */
function bandRows(points, hasOther) {
  const step = stepOf(points);
  return points.flatMap((point, i) => {
    const {value, expected, lower, upper, other = null} = point;
    const band =
        expected === null || lower === null || upper === null ? null : [lower, expected, upper];
    const cells =
        [band, ...(hasOther ? [other] : []), value === null ? null : [value, value, value]];
    const row = [new Date(point.time), ...cells];
    const follows = i === 0 || timeOf(point) - timeOf(points[i - 1]) <= 5 * step;
    return follows ? [row] : [[new Date(timeOf(point) - step), ...cells.map(() => null)], row];
  });
}

/**
 * The values over the band of one-step forecasts, with another line between them if it is named.
 * @param {HTMLElement} parent
 * @param {Point[]} points
 * @param {Notes} notes
 * @param {{other?: string, kept?: number[][]}} more `kept` has pairs of time and value
 */
function bandChart(parent, points, notes, {other, kept = []}) {
  /** @type {(from: number, to: number) => number[]|null} */
  const valueRange = (from, to) => {
    const inView = points.filter((point) => timeOf(point) >= from && timeOf(point) <= to);
    const keptInView = kept.filter(([time]) => time >= from && time <= to).map(([, y]) => y);
    return valueRangeOf(inView, keptInView, notes.limits ?? []) ??
        valueRangeOf(points, [], notes.limits ?? []);
  };
  return chart(
      parent, 'The series with its band and events', bandRows(points, Boolean(other)),
      {axis: 'time', ...notes, points, valueRange}, {
        labels: ['time', 'expected', ...(other ? [other] : []), 'value'],
        customBars: true,
        fillAlpha: 0.2,
        series: {
          expected: {color: colour('faint'), strokeWidth: 0.01},
          value: {color: colour('line')},
          ...(other ? {[other]: {color: colour('second'), strokePattern: [4, 3]}} : {})
        }
      });
}

/**
 * @param {string|undefined} zone
 * @param {...(string|false)} sentences about what else is drawn
 */
function captionOf(zone, ...sentences) {
  const all = [
    'The grey band is what was expected.', ...sentences,
    'Drag to zoom and double-click to reset; or use + − ← → and Esc.',
    `Times are in ${zone ?? 'your zone'}.`
  ];
  return element('p', {className: 'faint caption'}, all.filter(Boolean).join(' '));
}
