// The list of series, and one of them.
'use strict';

/** @returns {Promise<View>} */
async function seriesListView() {
  const {text = '', state = '', sort = 'score'} = address();
  const list = await source.ask(
      'series', {search: text, state, sort, offset: pageOffset(), limit: kPageSize});
  return {
    data: list,
    draw(parent) {
      if (!list) return;
      const rows = list.series.map(
          (row) =>
              [linkTo({series: row.name}, row.name), row.state, row.open_alerts,
               localTime(row.last_time, row.step), row.step ?? '–', row.observations]);
      parent.append(element(
          'section', {id: 'list'}, element('h2', {}, counted(list.total, 'series')),
          table(['Name', 'State', 'Alerts#', 'Last point', 'Step', 'Points#'], rows),
          pager(list.total)));
    }
  };
}

/**
 * Its times are on the series' own clock, which the chart takes for UTC.
 * @param {HTMLElement} parent
 * @param {Series['cycle']} cycle
 */
function drawCycle(parent, cycle) {
  const name = new Map([['1d', 'day'], ['1w', 'week'], ['1y', 'year']]).get(cycle?.period ?? '') ??
      `cycle of ${cycle?.period}`;
  parent.append(element('h2', {}, cycle ? `Its usual ${name}` : 'Its rhythm'));
  if (!cycle)
    return parent.append(
        element('p', {className: 'faint'}, 'No day, week or other cycle has been learnt.'));
  const isByDay = name === 'week' && cycle.points.length === 7;
  /** @type {Intl.DateTimeFormatOptions} */
  const clock = {hour: '2-digit', minute: '2-digit', hourCycle: 'h23'};
  /** @type {Intl.DateTimeFormatOptions} */
  const format = name === 'week' ? {weekday: 'short'} :
      name === 'year'            ? {month: 'short'} :
      name === 'day'             ? clock :
                                   {month: 'short', day: 'numeric', ...clock};
  /** @type {(more: Intl.DateTimeFormatOptions) => (time: number) => string} */
  const words = (more) => (time) =>
      new Date(time).toLocaleString(undefined, {timeZone: 'UTC', ...format, ...more});
  return chart(
      parent, `Its usual ${name}`,
      cycle.points.map(({local_time: time, value}) => [new Date(`${time}Z`), value]), {}, {
        labels: ['time', 'usual value'],
        xAxis: {
          axisLabelFormatter: words({}),
          valueFormatter: words(name === 'week' && !isByDay ? clock : {}),
          pixelsPerLabel: name === 'week' ? 45 : 60
        },
        ...(isByDay ? {plotter: drawBars, includeZero: true, xRangePad: 30} : {})
      });
}

/**
 * @param {string} title
 * @param {string[]} lines
 */
function linesPart(title, lines) {
  if (lines.length === 0) return null;
  return element(
      'section', {}, element('h2', {}, title),
      element('ul', {}, ...lines.map((line) => element('li', {}, line))));
}

/** @param {Series} series */
function settingsPart({rules, settings}) {
  const origin = rules.length ? `By the rules for ${rules.join(', ')}.` :
                                'No rule matches it, so these are the defaults.';
  return element(
      'section', {id: 'settings'}, element('h2', {}, 'Settings'),
      element('p', {className: 'faint'}, origin),
      element(
          'dl', {className: 'settings'},
          ...Object.entries(settings).map(
              ([key, value]) =>
                  element('div', {}, element('dt', {}, key), element('dd', {}, value)))));
}

/**
 * @param {HTMLElement} parent
 * @param {Series} series
 * @param {Alert[]} alerts
 */
function drawSeries(parent, series, alerts) {
  const {name, points, late, repeated, invalid} = series;
  const waits = (series.waiting_for ?? []).map((need) => ` Waiting for ${need}.`).join('');
  const losses = late + repeated + invalid > 0 ?
      ` ${late} late, ${repeated} repeated, ${invalid} invalid.` :
      '';
  parent.append(element(
      'section', {className: 'head'}, element('h2', {id: 'title', tabIndex: -1}, name),
      element(
          'p', {}, element('b', {}, series.state),
          `, ${counted(series.observations, 'point')}.${losses} ${series.model?.description ?? ''}${
              waits}`),
      series.dropping ?
          element(
              'p', {className: 'wrong'}, `It is dropping most of its input: ${series.dropping}.`) :
          null,
      source.isLive ? element('p', {}, muteButton(asGlob(name))) : null));
  const marks =
      alerts.filter((alert) => alert.state !== 'retracted').map(markOf).sort((a, b) => a.x - b.x);
  if (points?.length)
    bandChart(
        parent, points.map((point) => bandRow(point.time, point)),
        {size: 'tall', marks, isLocal: !isDaily(series.step)}, {});
  const rhythm = element('section', {id: 'cycle'});
  const list = element(
      'section', {}, element('h2', {}, alerts.length ? 'Its alerts' : 'It has no alerts'),
      messageList(alerts));
  if (!points)
    return parent.append(
        element('p', {className: 'faint'}, 'This report has the details of other series only.'),
        list);
  parent.append(element(
      'div', {className: 'columns'}, list,
      element(
          'div', {}, rhythm, linesPart('Calendar effects', series.calendar_effects),
          linesPart('Habits that raise no alert', series.habits),
          linesPart('Dismissed as normal', series.dismissed), settingsPart(series))));
  return drawCycle(rhythm, series.cycle);
}

/**
 * @param {string} name
 * @returns {Promise<View>}
 */
async function seriesView(name) {
  const [series, log] = await Promise.all([
    source.ask('series', {name}), source.ask('alerts', {series: name, newest: 'true', limit: 200})
  ]);
  const latest = new Map(log?.alerts.map((alert) => [alert.id, alert]));
  const alerts =
      [...latest.values()].filter((alert) => !alert.superseded_by).reverse().slice(0, kPageSize);
  if (series) return {data: [series, alerts], draw: (parent) => drawSeries(parent, series, alerts)};
  const missing = notFound(`There is no series ${name}.`);
  return {
    data: alerts,
    draw(parent) {
      missing.draw(parent);
      parent.append(messageList(alerts));
    }
  };
}
