// What is drawn on a chart besides its lines.
'use strict';

/** @param {string} name */
function colour(name) {
  const style = getComputedStyle(document.documentElement);
  return (style.getPropertyValue(`--${name}`) || style.getPropertyValue('--other')).trim();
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
};

/** @type {typeof drawMarks} */
const drawLimits = (context, area, graph, {limits = []}) => {
  context.font = '11px system-ui, sans-serif';
  context.fillStyle = colour('AO');
  for (const limit of limits) {
    const y = graph.toDomYCoord(limit);
    context.fillRect(area.x, y - 0.75, area.w, 1.5);
    context.fillText(`limit ${limit}`, area.x + 4, y < area.y + 16 ? y + 13 : y - 4);
  }
};

/** @type {typeof drawMarks} */
const drawPeers = (context, _area, graph, {peers = []}) => {
  context.strokeStyle = colour('second');
  context.globalAlpha = 0.3;
  for (const points of peers) {
    const path = new Path2D();
    for (const [x, y] of points) path.lineTo(graph.toDomXCoord(x), graph.toDomYCoord(y));
    context.stroke(path);
  }
};

/**
 * A value that is off the scale is written at the edge where it leaves.
 * @type {typeof drawMarks}
 */
const drawCutOff = (context, area, graph, {points = []}) => {
  const [low, high] = graph.yAxisRange();
  context.font = 'bold 11px system-ui, sans-serif';
  context.fillStyle = colour('ink');
  let free = area.x;
  for (const {time, value} of points) {
    if (value === null || (value >= low && value <= high)) continue;
    const x = graph.toDomXCoord(new Date(time).getTime());
    if (x < free || x > area.x + area.w) continue;
    const label = `${value > high ? '▲' : '▼'} ${quantity(value)}`;
    const length = context.measureText(label).width + 6;
    const left = x + length < area.x + area.w ? x + 3 : x - length;
    context.fillText(label, left, value > high ? area.y + 48 : area.y + area.h - 4);
    free = left + length;
  }
};

/**
 * The event, as the area between the series with it and without it.
 * @type {typeof drawMarks}
 */
const drawShape = (context, _area, graph, {shape}) => {
  if (!shape) return;
  /** @type {(path: Path2D, x: number, y: number) => void} */
  const add = (path, x, y) => path.lineTo(graph.toDomXCoord(x), graph.toDomYCoord(y));
  const without = new Path2D();
  for (const point of shape.points) add(without, point.x, point.without);
  const between = new Path2D(without);
  for (const point of [...shape.points].reverse()) add(between, point.x, point.fitted);
  context.fillStyle = context.strokeStyle = colour(shape.type);
  context.setLineDash([4, 3]);
  context.stroke(without);
  context.globalAlpha = 0.18;
  context.fill(between);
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


/** @type {typeof drawMarks} */
const drawLayers = (context, area, graph, notes) => {
  for (const draw of [drawPeers, drawLevels, drawShape, drawLimits, drawMarks, drawCutOff]) {
    context.save();
    context.beginPath();
    context.rect(area.x - 1, area.y, area.w + 2, area.h);
    context.clip();
    draw(context, area, graph, notes);
    context.restore();
  }
};
