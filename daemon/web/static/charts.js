// What the report and the live page share. Text from data only ever enters the page as text nodes.
'use strict';

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null));
  return node;
}

function colour(name) {
  const style = getComputedStyle(document.documentElement);
  return (style.getPropertyValue(`--${name}`) || style.getPropertyValue('--other')).trim();
}

function quantity(value) {
  if (value === null || value === undefined) return '–';
  const size = Math.abs(value);
  return size >= 1000 && size < 1e9 ? value.toFixed(0) : String(Number(value.toPrecision(4)));
}

function briefTime(time) {
  return new Date(time)
      .toISOString()
      .replace('T00:00:00.000Z', '')
      .replace('.000', '')
      .replace('T', ' ')
      .replace('Z', '');
}

function typeBadge(type) { return element('span', {className: `type ${type ?? ''}`}, type ?? '?'); }

// A heading that ends in '#' is that of a column of numbers.
function table(headings, rows) {
  const kind = (column) => ({className: headings[column].endsWith('#') ? 'number' : ''});
  const cells = (tag, row) =>
      element('tr', {}, ...row.map((cell, column) => element(tag, kind(column), cell)));
  const head = element('thead', {}, cells('th', headings.map((text) => text.replace('#', ''))));
  const body = element('tbody', {}, ...rows.map((row) => cells('td', row)));
  return element('div', {className: 'scrolls'}, element('table', {}, head, body));
}

function drawMarks(context, area, graph, marks) {
  context.font = 'bold 11px system-ui, sans-serif';
  let free = -Infinity;
  let row = 0;
  for (const mark of marks) {
    const x = graph.toDomXCoord(mark.x);
    if (x < area.x || x > area.x + area.w) continue;
    const width = Math.max(graph.toDomXCoord(mark.until ?? mark.x) - x, 1.5);
    context.fillStyle = colour(mark.type);
    context.globalAlpha = width > 3 ? 0.2 : 0.6;
    context.fillRect(x - 0.75, area.y, width, area.h);
    context.globalAlpha = 1;
    const length = context.measureText(mark.type).width + 4;
    const left = Math.min(x + 3, area.x + area.w - length);
    row = left < free ? (row + 1) % 3 : 0;
    free = left + length;
    context.fillText(mark.type, left, area.y + 11 + 12 * row);
  }
}

function drawLevels(context, area, graph, levels) {
  context.strokeStyle = colour('faint');
  context.setLineDash([4, 4]);
  for (const level of levels)
    context.strokeRect(area.x - 1, graph.toDomYCoord(level), area.w + 2, 0);
  context.setLineDash([]);
}

function drawBars(plot) {
  const zero = plot.dygraph.toDomYCoord(0);
  const width = Math.max(plot.plotArea.w / plot.points.length / 2, 1);
  plot.drawingContext.fillStyle = plot.color;
  for (const point of plot.points)
    plot.drawingContext.fillRect(
        point.canvasx - width / 2, point.canvasy, width, zero - point.canvasy);
}

function zoomByKey(graph, event) {
  const [low, high] = graph.xAxisRange();
  const step = (high - low) / 4;
  const moves = {
    '+': [step, -step],
    '=': [step, -step],
    '-': [-2 * step, 2 * step],
    'ArrowLeft': [-step, -step],
    'ArrowRight': [step, step]
  };
  if (event.key === 'Escape') graph.resetZoom();
  if (!Object.hasOwn(moves, event.key)) return;
  event.preventDefault();
  graph.updateOptions({dateWindow: [low + moves[event.key][0], high + moves[event.key][1]]});
}

// Appends a zoomable chart to a parent that is in the page. `notes.marks` and `notes.levels` are
// read at each drawing. Labels are never data, because dygraphs writes them as HTML.
function chart(parent, title, rows, notes, options) {
  const legend = element('div', {className: 'legend'});
  const canvas = element(
      'div',
      {className: notes.tall ? 'chart tall' : 'chart', tabIndex: 0, role: 'img', ariaLabel: title});
  parent.append(legend, canvas);
  const isTime = rows[0][0] instanceof Date;
  const graph = new Dygraph(canvas, rows, {
    labelsDiv: legend,
    legend: 'always',
    labelsUTC: true,
    labelsKMB: false,
    xRangePad: 6,
    gridLineColor: colour('rule'),
    axisLineColor: colour('rule'),
    strokeWidth: 1.3,
    colors: [colour('line'), colour('second'), colour('TC'), colour('LS'), colour('AO')],
    axes: {
      x: isTime ? {valueFormatter: briefTime, pixelsPerLabel: 55} : {},
      y: {valueFormatter: quantity, axisLabelFormatter: quantity, axisLabelWidth: 52}
    },
    underlayCallback: (context, area, drawn) => {
      drawLevels(context, area, drawn, notes.levels ?? []);
      drawMarks(context, area, drawn, notes.marks ?? []);
    },
    ...options,
  });
  canvas.addEventListener('keydown', (event) => zoomByKey(graph, event));
  return graph;
}

function bandRow(time, {value, expected, lower, upper}, ...others) {
  const line = (y) => y === null ? null : [y, y, y];
  const band =
      expected === null || lower === null || upper === null ? null : [lower, expected, upper];
  return [new Date(time), band, ...others.map(line), line(value)];
}

// The values over the band of one-step forecasts, with any other lines between them.
function bandChart(parent, rows, marks, ...otherLabels) {
  const notes = {tall: true, marks};
  const series = {
    expected: {color: colour('faint'), strokeWidth: 0.01},
    value: {color: colour('line')}
  };
  for (const label of otherLabels) series[label] = {color: colour('second'), strokePattern: [4, 3]};
  const graph = chart(parent, 'The series with its band and events', rows, notes, {
    labels: ['time', 'expected', ...otherLabels, 'value'],
    customBars: true,
    fillAlpha: 0.2,
    series
  });
  parent.append(element(
      'p', {className: 'faint'},
      'Drag to zoom and double-click to reset; or use + − ← → and Esc. Times are UTC.'));
  return {graph, notes};
}
