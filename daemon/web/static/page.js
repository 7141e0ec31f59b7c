// Keeps the page true to its address and to its source.
'use strict';

const kPollMs = 2000;
// Counting the series visits every one.
const kPollsForEachCount = 3;
// A daemon that is frozen keeps its connections open, so only the time tells.
const kPatienceMs = 4000;
const shown = {
  hash: '',
  entry: 0,
  data: '',
  request: 0,
  states: ''
};
/** @type {Map<number, number>} how far each entry of the history was scrolled */
const scrolls = new Map();

/** @param {string} text */
function showTrouble(text) {
  byId('trouble').hidden = !text;
  byId('trouble').textContent = text;
}

/** The list that the address asks for; null if it asks for one thing. */
function listOfAddress() {
  const {incident, alert, series, peers, view} = address();
  if (view === 'alerts' || view === 'series') return view;
  return incident || alert || series || peers ? null : 'incidents';
}

function fetchView() {
  const {incident, alert, series, peers} = address();
  const list = listOfAddress();
  if (list !== null) return list === 'series' ? seriesListView() : listView(list.slice(0, -1));
  return series ? seriesView(series) : peers ? peersView(peers) : storyView(incident || alert);
}

/**
 * Keeps the keyboard's place, the scrolling and the zoom, unless the address is new. One that Back
 * returns to is scrolled as it was left.
 * @param {View} view
 */
function draw(view) {
  const entry = history.state?.entry;
  const isNew = shown.entry !== entry;
  const focused = byId('view').contains(document.activeElement) ? document.activeElement?.id : '';
  const isPaged = focused === 'Next' || focused === 'Previous';
  const scrolled = isNew ? scrolls.get(entry) ?? (isPaged ? scrollY : 0) : scrollY;
  Object.assign(shown, {hash: location.hash, entry});
  if (isNew && !isPaged) zooms.clear();
  clearCharts();
  byId('view').replaceChildren();
  view.draw(byId('view'));
  resizeCharts();
  byId(isNew && !isPaged && byId('title') ? 'title' : focused ?? '')?.focus({preventScroll: true});
  scrollTo(0, scrolled);
  scrolls.set(entry, scrolled);
}

/**
 * @param {View} view
 * @param {boolean} isForced
 */
function drawIfChanged(view, isForced) {
  const data = JSON.stringify([history.state?.entry, view.data]);
  if (!isForced && (data === shown.data || (shown.hash === location.hash && pointer.isDragging)))
    return;
  shown.data = data;
  draw(view);
}

/** @param {boolean} isNeeded */
function askForToken(isNeeded) {
  const hasToken = source.isLive && Boolean(sessionStorage.getItem('token'));
  byId('login').hidden = !isNeeded;
  byId('sign-out').hidden = isNeeded || !hasToken;
  showFilters(isNeeded ? null : listOfAddress());
  if (!isNeeded) return;
  showTrouble(hasToken ? 'That token is wrong.' : '');
  drawIfChanged({data: 'login', draw() {}}, false);
  byId('explained').hidden = true;
  byId('states').replaceChildren();
  shown.states = '';
}

/** @param {Trouble} trouble */
function showFailure({message, status}) {
  if (status === kUnauthorized) return askForToken(true);
  showTrouble(status === kBadRequest ? '' : message);
  if (status === kBadRequest)
    return drawIfChanged(
        notFound(`This address has a filter that is not understood: ${message}.`), false);
  return shown.hash !== location.hash && drawIfChanged({data: message, draw() {}}, true);
}

async function refresh(isForced = false) {
  const request = ++shown.request;
  const timer = setTimeout(() => request === shown.request && showTrouble(kNoAnswer), kPatienceMs);
  try {
    const [view, status] = await Promise.all([fetchView(), source.ask('status')]);
    if (request !== shown.request) return;
    askForToken(false);
    showTrouble(status?.storage_error ? `The daemon cannot store: ${status.storage_error}` : '');
    drawIfChanged(view, isForced);
  } catch (error) {
    if (request === shown.request) showFailure(/** @type {Trouble} */ (error));
  } finally {
    clearTimeout(timer);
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
  if (!history.state?.entry) history.replaceState({...history.state, entry: Math.random()}, '');
  byId('explained').hidden = true;
  const list = listOfAddress();
  for (const tab of ['incidents', 'alerts', 'series'])
    byId(`tab-${tab}`).ariaCurrent = tab === list ? 'page' : null;
  showFilters(byId('login').hidden ? list : null);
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
  byId('token').value = '';
  return Promise.all([refresh(), countStates()]);
});
byId('sign-out').addEventListener('click', () => {
  sessionStorage.removeItem('token');
  return refresh();
});
if (!source.isLive) {
  document.title = `outlierd: ${source.title}`;
  document.querySelector('h1')?.append(
      element('span', {className: 'faint'}, ` backtest of ${source.title}`));
}
history.scrollRestoration = 'manual';
addEventListener(
    'scroll', () => history.state?.entry === shown.entry && scrolls.set(shown.entry, scrollY));
addEventListener('hashchange', navigate);
document.addEventListener('visibilitychange', () => document.hidden || refresh());
addEventListener('keydown', onKey);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => refresh(true));
navigate();
countStates();
if (source.isLive) setTimeout(keepFresh, kPollMs, 1);
