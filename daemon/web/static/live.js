// The daemon's page. It polls, because an EventSource cannot carry the bearer token.
'use strict';

const kPageSize = 20;
const kAlertsShown = 30;
const view = {
  series: '',
  offset: 0,
  plot: null,
  drawn: new Map()
};
const byId = (id) => document.getElementById(id);

async function ask(verb, parameters = {}) {
  const token = sessionStorage.getItem('token');
  const reply = await fetch(
      `api/${verb}?${new URLSearchParams(parameters)}`,
      {headers: token ? {Authorization: `Bearer ${token}`} : {}});
  byId('login').hidden = reply.status !== 401;
  const answer = await reply.json();
  if (!answer.ok && reply.status !== 404) throw new Error(answer.error);
  return answer;
}

// Redraws only what has changed, and keeps the keyboard's place and what was unfolded.
function redraw(id, data, build) {
  const text = JSON.stringify(data);
  if (view.drawn.get(id) === text) return;
  view.drawn.set(id, text);
  const parent = byId(id);
  const focused = parent.contains(document.activeElement) ? document.activeElement.id : '';
  const unfolded = new Set([...parent.querySelectorAll('details[open]')].map((node) => node.id));
  parent.replaceChildren(...build());
  for (const node of parent.querySelectorAll('details')) node.open = unfolded.has(node.id);
  byId(focused)?.focus({preventScroll: true});
}

function seriesLink(name, id) {
  return element('a', {id, href: `#${new URLSearchParams({series: name})}`}, name);
}

function alertEntry(revisions) {
  const alert = revisions.at(-1);
  const history = revisions.map(
      (each) => element(
          'li', {value: each.revision},
          `${briefTime(each.detected_at)}: ${each.state} ${each.type ?? ''} (${each.reason})`));
  return element(
      'details', {id: `alert-${alert.id}`, className: alert.state},
      element(
          'summary', {id: `summary-${alert.id}`}, typeBadge(alert.type), ' ',
          seriesLink(alert.series, `link-${alert.id}`),
          element(
              'span', {className: 'faint'},
              ` ${alert.history ? 'in history, ' : ''}${alert.state}${
                  alert.score === null ? '' : `, score ${alert.score.toFixed(1)}`}`),
          element('div', {}, alert.summary.replace(`${alert.series}: `, ''))),
      element('ol', {className: 'faint'}, ...history));
}

// Each alert's messages, the newest alert first.
async function alertsOf(series) {
  const grouped = new Map();
  for (const alert of (await ask('alerts', {series, newest: true, limit: 300})).alerts) {
    grouped.set(alert.id, [...(grouped.get(alert.id) ?? []), alert]);
  }
  return [...grouped.values()].reverse();
}

async function showList() {
  const wanted = () => ({
    search: byId('search').value,
    sort: byId('sort').value,
    offset: view.offset,
    limit: kPageSize
  });
  const asked = wanted();
  const {series, total} = await ask('series', asked);
  if (JSON.stringify(asked) !== JSON.stringify(wanted())) return;
  redraw(
      'list', series,
      () => [table(
          ['Name', 'State', 'Last point', 'Open#'],
          series.map(
              (row) =>
                  [seriesLink(row.name, `row-${encodeURIComponent(row.name)}`), row.state,
                   briefTime(row.last_time), String(row.open_alerts)]))]);
  byId('range').textContent = total ?
      `${view.offset + 1}–${view.offset + series.length} of ${total.toLocaleString()}` :
      'No series';
  byId('previous').disabled = view.offset === 0;
  byId('next').disabled = view.offset + kPageSize >= total;
}

function showSeries(series, alerts) {
  const waits = (series.waiting_for ?? []).map((need) => ` Waiting for ${need}.`).join('');
  byId('facts').textContent = series.ok ?
      `${series.state}, ${series.observations.toLocaleString()} points. ${
          series.model?.description ?? ''}${waits}` :
      series.error;
  if (!series.points?.length) return;
  const rows = series.points.map((point) => bandRow(point.time, point));
  const marks = alerts.map((revisions) => revisions.at(-1))
                    .filter((alert) => alert.state !== 'retracted')
                    .map((alert) => ({x: Date.parse(alert.time), type: alert.type ?? '?'}))
                    .sort((a, b) => a.x - b.x);
  view.plot ??= bandChart(byId('plot'), rows, marks);
  view.plot.notes.marks = marks;
  view.plot.graph.updateOptions({file: rows});
}

async function showAlertsAndSeries() {
  const name = view.series;
  const [alerts, series] = await Promise.all([alertsOf(name), name ? ask('series', {name}) : null]);
  if (name !== view.series) return;
  const shown = alerts.slice(0, kAlertsShown);
  redraw('feed', shown, () => shown.length ? shown.map(alertEntry) : [
    element('p', {className: 'faint'}, 'No alerts.')
  ]);
  if (series) showSeries(series, alerts);
}

async function refresh() {
  try {
    const status = await ask('status');
    await Promise.all([showAlertsAndSeries(), showList()]);
    byId('status').textContent =
        status.storage_error ??
        `${status.series.toLocaleString()} series, ${
            status.observations.processed.toLocaleString()} observations since the start`;
  } catch (error) {
    byId('status').textContent = `Not connected: ${error.message}`;
  }
}

function navigate() {
  view.series = new URLSearchParams(location.hash.slice(1)).get('series') ?? '';
  view.plot?.graph.destroy();
  view.plot = null;
  byId('plot').replaceChildren();
  byId('facts').textContent = '';
  byId('detail').hidden = !view.series;
  byId('name').textContent = view.series;
  byId('feed-title').textContent = view.series ? 'Its alerts' : 'Alerts';
  if (view.series) byId('name').focus();
}

function listFrom(offset) {
  view.offset = Math.max(offset, 0);
  refresh();
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, 1000);
}

byId('search').addEventListener('input', () => listFrom(0));
byId('sort').addEventListener('change', () => listFrom(0));
byId('previous').addEventListener('click', () => listFrom(view.offset - kPageSize));
byId('next').addEventListener('click', () => listFrom(view.offset + kPageSize));
byId('login').addEventListener('submit', (event) => {
  event.preventDefault();
  sessionStorage.setItem('token', byId('token').value.trim());
  refresh();
});
window.addEventListener('hashchange', () => {
  navigate();
  refresh();
});
navigate();
keepFresh();
