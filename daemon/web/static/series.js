// One series.
'use strict';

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
      cycle.points.map(({local_time: time, value}) => [new Date(`${time}Z`), value]), {zone: 'UTC'},
      {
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
 * @param {Series} series
 * @param {Mute[]} mutes
 */
function seriesHead(series, mutes) {
  const {name, late, repeated, invalid, peers, drivers} = series;
  const waits = (series.waiting_for ?? []).map((need) => ` Waiting for ${need}.`).join('');
  const losses = late + repeated + invalid > 0 ?
      ` ${late} late, ${repeated} repeated, ${invalid} invalid.` :
      '';
  return element(
      'section', {className: 'head'}, element('h2', {id: 'title', tabIndex: -1}, name),
      element(
          'p', {}, element('b', {}, series.state),
          `, ${counted(series.observations, 'point')}.${losses} ${series.model?.description ?? ''}${
              waits}`),
      series.dropping ?
          element(
              'p', {className: 'wrong'}, `It is dropping most of its input: ${series.dropping}.`) :
          null,
      element(
          'p', {className: 'facts'}, source.isLive ? muteButton(async () => [asGlob(name)]) : null,
          peers ? linkTo({peers: peers.group}, 'Its peers') : null,
          ...(drivers?.names ?? [])
              .map((driver) => linkTo({series: driver}, `Its driver ${driver}`))),
      mutesPart(mutesOf([name], mutes)));
}

/**
 * @param {HTMLElement} parent
 * @param {Series} series
 * @param {Alert[]} alerts those of its window
 * @param {Point[]} forecast
 */
function drawWindow(parent, series, alerts, forecast) {
  const {name, points = [], observations} = series;
  if (points.length === 0) return;
  const zone = zoneShownFor(series, series.last_time);
  const limits = limitsOf(series);
  const ahead = marksAhead(forecast.length ? alerts : []);
  const marks = [...alerts.filter((alert) => alert.state !== 'retracted').map(markOf), ...ahead];
  bandChart(
      parent, [...points, ...forecast], {
        size: 'tall',
        zone,
        limits,
        marks: marks.sort((a, b) => a.x - b.x),
        onClick: (time) => explainNear(name, series, points, time)
      },
      {
        other: forecast.length ? 'forecast' : '',
        kept: ahead.flatMap(
            ({x}) =>
                alerts.flatMap((alert) => alert.reaches_at ? [[x, Number(alert.expected)]] : []))
      });
  parent.append(captionOf(
      zone,
      observations > points.length &&
          `The chart has the last ${
              counted(points.length, 'point')}; each earlier alert has its own.`,
      ...outlookInWords(limits, forecast), kClickHint));
}

/**
 * @param {string} name
 * @returns {Promise<View>}
 */
async function seriesView(name) {
  const query = {of: 'alerts', series: name, order: 'newest'};
  const [series, log, mutes] = await Promise.all([
    source.ask('series', {name}),
    source.ask('search', {...query, offset: pageOffset(), limit: kPageSize}), mutesInForce()
  ]);
  const from = series?.points?.[0]?.time;
  const recent =
      from ? await source.ask('search', {...query, from, lasting: 'true', limit: 200}) : null;
  const alerts = /** @type {Alert[]} */ (recent?.found ?? []);
  const forecast = await forecastOf(series, alerts);
  return {
    data: [series, log, alerts, forecast, mutes],
    draw(parent) {
      const total = log?.total ?? 0;
      const list = element(
          'section', {id: 'list'},
          element(
              'div', {className: 'bar apart'},
              element('h2', {}, total ? `Its ${counted(total, 'alert')}` : 'It has no alerts'),
              total ? csvButton(query) : null),
          log && caveatOf(log, 'alert'), messageList(log?.found ?? [], mutes), pager(total));
      if (!series) {
        notFound(`There is no series ${name}.`).draw(parent);
        return parent.append(total ? list : '');
      }
      parent.append(seriesHead(series, mutes));
      if (!series.points)
        return parent.append(
            element('p', {className: 'faint'}, 'This report has the details of other series only.'),
            list);
      drawWindow(parent, series, alerts, forecast);
      const rhythm = element('section', {id: 'cycle'});
      parent.append(element(
          'div', {className: 'columns'}, list,
          element(
              'div', {}, rhythm, linesPart('Calendar effects', series.calendar_effects),
              linesPart('Habits that raise no alert', series.habits),
              linesPart('Dismissed as normal', series.dismissed),
              linesPart('Confirmed as real', series.confirmed), settingsPart(series))));
      return drawCycle(rhythm, series.cycle);
    }
  };
}
