'use strict';

/** @type {{graph: Dygraph, window: string}[]} */
const charts = [];

function clearCharts() {
  for (const {graph} of charts.splice(0)) graph.destroy();
}

// A scroll bar may have appeared since the first chart was measured.
function resizeCharts() {
  for (const {graph} of charts) graph.resize();
}

function isAnyZoomed() {
  return charts.some(({graph, window}) => String(graph.xAxisRange()) !== window);
}

/** @param {string} name */
function colour(name) {
  const style = getComputedStyle(document.documentElement);
  return (style.getPropertyValue(`--${name}`) || style.getPropertyValue('--other')).trim();
}

/** @param {string|number} time */
function briefTime(time) {
  return new Date(time)
      .toISOString()
      .replace('T00:00:00.000Z', '')
      .replace('.000', '')
      .replace('T', ' ')
      .replace('Z', '');
}

/** @type {(context: CanvasRenderingContext2D, area: Area, graph: Dygraph, notes: Notes) => void} */
const drawMarks = (context, area, graph, {marks = []}) => {
  context.font = 'bold 11px system-ui, sans-serif';
  let free = -Infinity;
  let row = 0;
  for (const mark of marks) {
    const x = graph.toDomXCoord(mark.x);
    if (x < area.x || x > area.x + area.w) continue;
    const width =
        Math.max(Math.min(graph.toDomXCoord(mark.until ?? mark.x), area.x + area.w) - x, 1.5);
    context.fillStyle = colour(mark.type);
    context.globalAlpha = width > 3 ? 0.12 : 0.6;
    context.fillRect(x - 0.75, area.y, width, area.h);
    context.globalAlpha = 1;
    if (typeof mark.y === 'number') {
      context.beginPath();
      context.arc(x, graph.toDomYCoord(mark.y), 4, 0, 2 * Math.PI);
      context.fill();
    }
    const label = mark.label ?? mark.type;
    const length = context.measureText(label).width + 6;
    const left = x + length < area.x + area.w ? x + 4 : x - length;
    row = left < free ? (row + 1) % 3 : 0;
    free = left + length;
    context.fillText(label, left, area.y + 11 + 12 * row);
  }
};

/** @type {typeof drawMarks} */
const drawLevels = (context, area, graph, {levels = []}) => {
  context.strokeStyle = colour('faint');
  context.setLineDash([4, 4]);
  for (const level of levels)
    context.strokeRect(area.x - 1, graph.toDomYCoord(level), area.w + 2, 0);
  context.setLineDash([]);
};

/**
 * The event, as the area between the series with it and without it.
 * @type {typeof drawMarks}
 */
const drawShape = (context, area, graph, {shape}) => {
  if (!shape) return;
  /** @type {(path: Path2D, x: number, y: number) => void} */
  const add = (path, x, y) => path.lineTo(graph.toDomXCoord(x), graph.toDomYCoord(y));
  const without = new Path2D();
  for (const point of shape.points) add(without, point.x, point.without);
  const between = new Path2D(without);
  for (const point of [...shape.points].reverse()) add(between, point.x, point.fitted);
  context.save();
  context.beginPath();
  context.rect(area.x, area.y, area.w, area.h);
  context.clip();
  context.fillStyle = context.strokeStyle = colour(shape.type);
  context.setLineDash([4, 3]);
  context.stroke(without);
  context.globalAlpha = 0.18;
  context.fill(between);
  context.restore();
};

/** @param {Plot} plot */
function drawBars(plot) {
  const zero = plot.dygraph.toDomYCoord(0);
  const width = Math.max(plot.plotArea.w / plot.points.length / 2, 1);
  plot.drawingContext.fillStyle = plot.color;
  for (const point of plot.points)
    plot.drawingContext.fillRect(
        point.canvasx - width / 2, point.canvasy, width, zero - point.canvasy);
}

/**
 * @param {Dygraph} graph
 * @param {KeyboardEvent} event
 */
function zoomByKey(graph, event) {
  const [low, high] = graph.xAxisRange();
  const step = (high - low) / 4;
  const move = new Map([
                 ['+', [step, -step]], ['=', [step, -step]], ['-', [-2 * step, 2 * step]],
                 ['ArrowLeft', [-step, -step]], ['ArrowRight', [step, step]]
               ]).get(event.key);
  if (event.key === 'Escape') graph.resetZoom();
  if (!move) return;
  event.preventDefault();
  graph.updateOptions({dateWindow: [low + move[0], high + move[1]]});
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
 * Appends a zoomable chart to a parent that is in the page. Labels are never data, because dygraphs
 * writes them as HTML.
 * @param {HTMLElement} parent
 * @param {string} title
 * @param {ChartRow[]} rows
 * @param {Notes} notes
 * @param {{[option: string]: unknown, xAxis?: object}} options
 */
function chart(parent, title, rows, notes, {xAxis, ...options}) {
  const legend = element('div', {className: 'legend'});
  const canvas =
      element('div', {className: `chart ${notes.size ?? ''}`, tabIndex: 0, ariaLabel: title});
  canvas.setAttribute('role', 'img');
  parent.append(legend, canvas);
  const valueFormatter =
      notes.isLocal ? (/** @type {number} */ time) => new Date(time).toLocaleString() : briefTime;
  const values = [...rows.flatMap((row) => row.slice(1).flat()), ...(notes.levels ?? [])];
  /** @type {(context: CanvasRenderingContext2D, area: Area, graph: Dygraph) => void} */
  const underlayCallback = (context, area, drawn) => {
    for (const draw of [drawLevels, drawShape, drawMarks]) draw(context, area, drawn, notes);
  };
  const graph = new Dygraph(canvas, rows, {
    labelsDiv: legend,
    legend: notes.size === 'small' ? 'onmouseover' : 'always',
    labelsUTC: !notes.isLocal,
    xRangePad: 6,
    gridLineColor: colour('rule'),
    axisLineColor: colour('rule'),
    strokeWidth: 1.3,
    colors: [colour('line'), colour('second'), colour('TC'), colour('LS'), colour('AO')],
    axes: {
      x: rows[0][0] instanceof Date ? {valueFormatter, pixelsPerLabel: 60, ...xAxis} : {},
      y: valueAxis(values.filter((value) => value !== null).map(Number))
    },
    underlayCallback,
    ...options,
  });
  canvas.addEventListener('keydown', (event) => zoomByKey(graph, event));
  charts.push({graph, window: String(graph.xAxisRange())});
}

/**
 * @param {string|number} time
 * @param {Band} band
 * @param {...(number|null)} others
 * @returns {ChartRow}
 */
function bandRow(time, {value, expected, lower, upper}, ...others) {
  const line = (/** @type {number|null} */ y) => y === null ? null : [y, y, y];
  const band =
      expected === null || lower === null || upper === null ? null : [lower, expected, upper];
  return [new Date(time), band, ...others.map(line), line(value)];
}

/**
 * The values over the band of one-step forecasts, with another line between them if it is named.
 * @param {HTMLElement} parent
 * @param {ChartRow[]} rows
 * @param {Notes} notes
 * @param {{other?: string, dateWindow?: number[], valueRange?: number[]}} more
 */
function bandChart(parent, rows, notes, {other, ...options}) {
  chart(parent, 'The series with its band and events', rows, notes, {
    labels: ['time', 'expected', ...(other ? [other] : []), 'value'],
    customBars: true,
    fillAlpha: 0.2,
    series: {
      expected: {color: colour('faint'), strokeWidth: 0.01},
      value: {color: colour('line')},
      ...(other ? {[other]: {color: colour('second'), strokePattern: [4, 3]}} : {})
    },
    ...options
  });
  if (notes.size === 'small') return;
  parent.append(element(
      'p', {className: 'faint'},
      `The grey band is what was expected. Drag to zoom and double-click to reset; or use + − ← → and Esc. Times are ${
          notes.isLocal ? 'in your zone' : 'UTC'}.`));
}
