// Keeps the page true to its address and to its source.
'use strict';

const kPollMs = 2000;
// Counting the series visits every one.
const kPollsForEachCount = 3;
const shown = {
  hash: '',
  data: '',
  request: 0,
  states: ''
};

/** @param {string} text */
function showTrouble(text) {
  byId('trouble').hidden = !text;
  byId('trouble').textContent = text;
}

/** The list that the address asks for; null if it asks for one thing. */
function listOfAddress() {
  const {incident, alert, series, view} = address();
  if (incident || alert || series) return null;
  return view === 'alerts' || view === 'series' ? view : 'incidents';
}

function fetchView() {
  const {incident, alert, series} = address();
  const list = listOfAddress();
  if (list === null) return series ? seriesView(series) : storyView(incident ?? alert);
  return list === 'series' ? seriesListView() : listView(list.slice(0, -1));
}

/**
 * Keeps the keyboard's place and the scrolling, unless the address is new.
 * @param {View} view
 */
function draw(view) {
  const isNew = shown.hash !== location.hash;
  const focused = byId('view').contains(document.activeElement) ? document.activeElement?.id : '';
  const scrolled = scrollY;
  shown.hash = location.hash;
  clearCharts();
  byId('view').replaceChildren();
  view.draw(byId('view'));
  resizeCharts();
  byId(isNew && byId('title') ? 'title' : focused ?? '')?.focus({preventScroll: true});
  scrollTo(0, isNew && focused !== 'Next' && focused !== 'Previous' ? 0 : scrolled);
}

/**
 * Draws only what has changed, and leaves a chart that someone has zoomed as it is.
 * @param {View} view
 * @param {boolean} isForced
 */
function drawIfChanged(view, isForced) {
  const data = location.hash + JSON.stringify(view.data);
  if (!isForced && (data === shown.data || (shown.hash === location.hash && isAnyZoomed()))) return;
  shown.data = data;
  draw(view);
}

async function refresh(isForced = false) {
  const request = ++shown.request;
  try {
    const [view, status] = await Promise.all([fetchView(), source.ask('status')]);
    if (request !== shown.request) return;
    showTrouble(status?.storage_error ? `The daemon cannot store: ${status.storage_error}` : '');
    drawIfChanged(view, isForced);
  } catch (error) {
    if (request !== shown.request) return;
    const {message} = /** @type {Error} */ (error);
    showTrouble(message);
    if (shown.hash !== location.hash) drawIfChanged({data: message, draw() {}}, true);
  }
}

async function countStates() {
  const states = await source.ask('states').then((reply) => reply?.states, () => undefined);
  if (!states || JSON.stringify(states) === shown.states) return;
  shown.states = JSON.stringify(states);
  const counts = {...states, learning: (states.learning ?? 0) + (states['warming up'] ?? 0)};
  byId('states').replaceChildren(
      ...['watching', 'learning', 'stuck', 'silent', 'dropping'].flatMap((state, i) => {
        const count = new Map(Object.entries(counts)).get(state) ?? 0;
        const link =
            linkTo({view: 'series', state}, element('b', {}, count.toLocaleString()), ` ${state}`);
        link.className = i > 1 && count > 0 ? 'chip wrong' : 'chip';
        return state === 'stuck' && count === 0 ? [] : [link];
      }));
}

function navigate() {
  const list = listOfAddress();
  for (const tab of ['incidents', 'alerts', 'series'])
    byId(`tab-${tab}`).ariaCurrent = tab === list ? 'page' : null;
  showFilters(list);
  return refresh();
}

/** @param {number} round */
async function keepFresh(round) {
  if (!document.hidden)
    await Promise.all([refresh(), round % kPollsForEachCount === 0 && countStates()]);
  setTimeout(keepFresh, kPollMs, round + 1);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (event.key !== '/' || event.target instanceof HTMLInputElement || byId('filters').hidden)
    return;
  event.preventDefault();
  byId('filter-text').focus();
}

byId('login').addEventListener('submit', (event) => {
  event.preventDefault();
  sessionStorage.setItem('token', byId('token').value.trim());
  return Promise.all([refresh(), countStates()]);
});
if (!source.isLive) {
  document.title = `outlierd: ${source.title}`;
  document.querySelector('h1')?.append(
      element('span', {className: 'faint'}, ` backtest of ${source.title}`));
}
addEventListener('hashchange', navigate);
addEventListener('keydown', onKey);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => refresh(true));
navigate();
countStates();
if (source.isLive) setTimeout(keepFresh, kPollMs, 1);
