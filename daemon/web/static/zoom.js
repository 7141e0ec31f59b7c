// What the mouse, a finger and the keys do to a chart. A zoom outlives its chart, so that the page
// can be drawn anew at any time.
'use strict';

/** @type {Chart[]} */
const charts = [];
/** @type {Map<string, number[]>} the ranges of time, by the axis that charts share */
const zooms = new Map();
const pointer = {
  isDragging: false,
  clickTimer: 0
};

function clearCharts() {
  pointer.isDragging = false;
  for (const {graph} of charts.splice(0)) graph.destroy();
}

// A scroll bar may have appeared since the first chart was measured.
function resizeCharts() {
  for (const {graph} of charts) graph.resize();
}

/**
 * @param {string} axis
 * @param {Notes} notes
 */
function rangesShown(axis, notes) {
  const dateWindow = zooms.get(axis) ?? notes.span ?? null;
  const [from, to] = dateWindow ?? [-Infinity, Infinity];
  return {dateWindow, valueRange: notes.valueRange?.(from, to) ?? null};
}

/**
 * @param {string} axis
 * @param {number[]|null} range null for the first picture
 */
function zoomTo(axis, range) {
  if (range && !(range[1] - range[0] > 1)) return;
  if (range) zooms.set(axis, range);
  if (!range) zooms.delete(axis);
  for (const each of charts) {
    if (each.axis === axis) each.graph.updateOptions(rangesShown(axis, each.notes));
  }
}

/**
 * @param {Chart} chart
 * @param {KeyboardEvent} event
 */
function onChartKey({graph, axis, notes}, event) {
  const [low, high] = graph.xAxisRange();
  const step = (high - low) / 4;
  const move = new Map([
                 ['+', [step, -step]], ['=', [step, -step]], ['-', [-2 * step, 2 * step]],
                 ['ArrowLeft', [-step, -step]], ['ArrowRight', [step, step]]
               ]).get(event.key);
  if (event.key === 'Escape') zoomTo(axis, null);
  if (event.key === 'Enter') notes.onClick?.((low + high) / 2);
  if (!move) return;
  event.preventDefault();
  zoomTo(axis, [low + move[0], high + move[1]]);
}

/**
 * @param {HTMLElement} canvas
 * @param {Chart} chart
 */
function makeZoomable(canvas, chart) {
  const kShortestDrag = 8;
  const kDoubleClickMs = 300;
  const {graph, axis, notes} = chart;
  const selection = element('div', {className: 'selection', hidden: true});
  let start = 0;
  /** @type {(event: MouseEvent) => number[]} */
  const draggedTo =
      (event) => [start, event.clientX - canvas.getBoundingClientRect().left].sort((a, b) => a - b);
  canvas.append(selection);
  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    start = event.clientX - canvas.getBoundingClientRect().left;
    pointer.isDragging = true;
    clearTimeout(pointer.clickTimer);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!pointer.isDragging) return;
    const [left, right] = draggedTo(event);
    selection.hidden = false;
    Object.assign(selection.style, {left: `${left}px`, width: `${right - left}px`});
  };
  canvas.onpointerup = (event) => {
    if (!pointer.isDragging) return;
    const [left, right] = draggedTo(event);
    const range = [left, right].map((x) => graph.toDataXCoord(x));
    if (right - left >= kShortestDrag) return zoomTo(axis, range);
    pointer.clickTimer = setTimeout(() => notes.onClick?.(range[0]), kDoubleClickMs);
  };
  canvas.onlostpointercapture = () => {
    pointer.isDragging = false;
    selection.hidden = true;
  };
  canvas.ondblclick = () => {
    clearTimeout(pointer.clickTimer);
    zoomTo(axis, null);
  };
  canvas.onkeydown = (event) => onChartKey(chart, event);
  charts.push(chart);
}
