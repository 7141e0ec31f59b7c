// The filters above a list. They are built once for each view, so that typing is never disturbed.
'use strict';

/** @type {Record<string, [number, string]>} */
const kSpans = {
  '1h': [1, 'Last hour'],
  '1d': [24, 'Last day'],
  '1w': [168, 'Last week'],
  '30d': [720, 'Last 30 days']
};
const kFilterKeys =
    ['text', 'type', 'state', 'score', 'group', 'other_than', 'incident', 'series', 'from', 'to'];

function isFiltered() { return [...kFilterKeys, 'last'].some((key) => address()[key]?.trim()); }

/** The address as the verb `search` takes it. */
function searchOfAddress() {
  const place = address();
  /** @type {Fields} */
  const query = Object.fromEntries(
      [...kFilterKeys, 'order'].filter((key) => place[key]).map((key) => [key, place[key]]));
  if (Object.hasOwn(kSpans, place.last)) {
    // To the minute, so that an unchanged list is not drawn again.
    const end = Math.ceil(source.now() / 60e3) * 60e3;
    query.from = new Date(end - kSpans[place.last][0] * 3600e3).toISOString();
    query.to = new Date(end).toISOString();
    query.lasting = 'true';
  }
  return query;
}

/**
 * @param {string} key
 * @param {string} any
 * @param {string[][]} choices
 */
function chooser(key, any, choices) {
  const select = element(
      'select', {id: `filter-${key}`, ariaLabel: any},
      ...[['', any], ...choices].map(([value, words]) => element('option', {value}, words)));
  select.addEventListener('change', () => {
    location.hash =
        addressWith({[key]: select.value, ...(key === 'last' ? {from: '', to: ''} : {})});
  });
  return select;
}

/** @param {string} view */
function choosersOf(view) {
  const capital = (/** @type {string} */ words) => words[0].toUpperCase() + words.slice(1);
  const named = (/** @type {Record<string, string>} */ words) =>
      Object.entries(words).map(([key, each]) => [key, capital(each)]);
  if (view === 'series') {
    const states = ['watching', 'learning', 'stuck', 'silent', 'dropping'];
    return [
      chooser('state', 'Any state', states.map((state) => [state, capital(state)])),
      chooser('sort', 'Worst first', [['name', 'By name']])
    ];
  }
  return [
    chooser('type', 'Any type', named(kTypeWords)),
    chooser(
        'state', 'Any state',
        named(kStateWords).filter(([key]) => key !== 'muted' || view === 'alerts')),
    chooser(
        'score', 'Any score',
        ['6', '10', '25', '60'].map((least) => [least, `Score ${least} or more`])),
    chooser('last', 'Any time', Object.entries(kSpans).map(([key, [, words]]) => [key, words])),
    chooser(
        'order', 'Usual order',
        [
          ['total', 'By total effect'], ['score', 'By score'], ['newest', 'Newest onset first'],
          ['oldest', 'Oldest onset first']
        ])
  ];
}

/** @param {string} view */
function buildFilters(view) {
  const text = element('input', {
    id: 'filter-text',
    type: 'search',
    placeholder: 'Search names ( / )',
    ariaLabel: 'Search names'
  });
  text.addEventListener('input', () => {
    // One step back undoes the whole text, and not its last letter.
    const isAmended = history.state?.isTyped && address().text;
    history[isAmended ? 'replaceState' : 'pushState'](
        {isTyped: true}, '', addressWith({text: text.value}));
    navigate();
  });
  const more =
      element('button', {id: 'filter-more', type: 'button', ariaExpanded: 'false'}, 'Filters');
  more.addEventListener('click', () => {
    more.ariaExpanded = String(more.ariaExpanded === 'false');
  });
  byId('filters').replaceChildren(
      text, more, ...choosersOf(view), element('span', {id: 'filter-chips'}));
  byId('filters').dataset.view = view;
}

/** @param {string|null} view */
function showFilters(view) {
  byId('filters').hidden = view === null;
  if (view === null) return;
  if (byId('filters').dataset.view !== view) buildFilters(view);
  const place = address();
  for (const key of ['text', 'type', 'state', 'score', 'last', 'sort', 'order']) {
    const field = byId(`filter-${key}`);
    const value = place[key] ?? '';
    field?.classList.toggle('active', Boolean(value));
    if (!field || field.value === value) continue;
    // An address may ask for more than the menus offer.
    if (field instanceof HTMLSelectElement &&
        ![...field.options].some((each) => each.value === value))
      field.append(element('option', {value}, value));
    field.value = value;
  }
  const times = [place.from, place.to].map((time) => time ? localTime(time) : '…');
  /** @type {[string[], string][]} */
  const chips = [
    [['group'], place.group], [['other_than'], 'other groups'], [['series'], place.series],
    [['incident'], `incident ${place.incident?.slice(0, 6)}`], [['from', 'to'], times.join(' – ')]
  ];
  byId('filter-chips')
      .replaceChildren(
          ...chips.filter(([keys]) => keys.some((key) => place[key]))
              .map(
                  ([keys, words]) => element(
                      'a', {
                        className: 'chip',
                        href: addressWith(Object.fromEntries(keys.map((key) => [key, '']))),
                        title: 'Remove this filter'
                      },
                      `${words} ✕`)));
}

byId('filters').addEventListener('submit', (event) => event.preventDefault());
