// Groups against time. A cell leads to its one incident or alert, or to the list of its several.
'use strict';

/**
 * @param {Timeline} timeline
 * @param {string|null} group
 * @param {Cell} cell
 * @param {string} noun
 */
function timelineCell({from, seconds, lanes}, group, {column, count, score, id}, noun) {
  const start = Date.parse(from) + column * seconds * 1e3;
  const link = linkTo({[noun]: id});
  if (count > 1) {
    const [first, last] =
        [start, start + seconds * 1e3 - 1].map((time) => new Date(time).toISOString());
    const named = [address().other_than, ...lanes.map((lane) => lane.group)].filter(Boolean);
    const whose = group === null ? {other_than: named.join('\n')} : {group};
    link.href = addressWith({...whose, from: first, to: last, last: ''});
  }
  link.id = `cell-${id}`;
  link.className = severityOf(score);
  link.title = link.ariaLabel = `${group ?? 'Others'}, from ${localTime(start)}: ${
      counted(count, noun)}, score ${score.toFixed(0)}`;
  link.style.gridColumn = String(column + 1);
  return link;
}

/** @param {Timeline} timeline */
function timelineAxis({from, seconds, columns}) {
  const span = seconds * columns * 1e3;
  /** @type {Intl.DateTimeFormatOptions} */
  const format = span > 300 * 86400e3 ? {year: 'numeric', month: 'short'} :
      span > 3 * 86400e3              ? {month: 'short', day: 'numeric'} :
                                        {
                             hour: '2-digit',
                             minute: '2-digit',
                             second: seconds < 10 ? '2-digit' : undefined,
                             hourCycle: 'h23'
                           };
  const axis = element('div', {className: 'track axis'});
  const stride = Math.ceil(columns / 4);
  for (let column = 0; column + stride / 2 < columns; column += stride) {
    const tick = element(
        'span', {},
        new Date(Date.parse(from) + column * seconds * 1e3).toLocaleString(undefined, format));
    tick.style.gridColumn = `${column + 1} / span ${Math.min(stride, columns - column)}`;
    axis.append(tick);
  }
  return axis;
}

/**
 * @param {Timeline|null} timeline
 * @param {string} noun
 */
function timelinePart(timeline, noun) {
  if (!timeline) return null;
  const grid = element('div', {className: 'timeline'});
  grid.style.setProperty('--columns', String(timeline.columns));
  for (const {group, cells} of timeline.lanes) {
    grid.append(
        group === null ?
            element('span', {className: 'faint'}, 'others') :
            element('a', {id: `lane-${group}`, href: addressWith({group}), title: group}, group),
        element(
            'div', {className: 'track'},
            ...cells.map((cell) => timelineCell(timeline, group, cell, noun))));
  }
  grid.append(element('span', {}), timelineAxis(timeline));
  const key = [1, 6, 10, 25, 60].map(
      (score) => element(
          'span', {className: `score ${severityOf(score)}`}, score === 1 ? '<6' : `${score}+`));
  return element(
      'section', {id: 'timeline'},
      element(
          'h2', {}, 'Timeline ',
          element(
              'span', {className: 'faint'},
              `from ${
                  localTime(
                      timeline.from,
                      timeline.seconds >= 86400 ? {step: '1d', timezone: 'UTC'} : {})}`)),
      grid, element('p', {className: 'key faint'}, 'Score', ...key));
}
