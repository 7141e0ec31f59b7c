// The first screen, for incidents and for alerts alike.
'use strict';

const kPageSize = 25;
const kOpenShown = 5;

function pageOffset() {
  return kPageSize * (Math.max(Math.floor(Number(address().page)) || 1, 1) - 1);
}

/** @param {number} total */
function pager(total) {
  const offset = pageOffset();
  /** @type {(words: string, to: number) => HTMLElement|null} */
  const step = (words, to) => to < 0 || to >= total ?
      null :
      element('a', {id: words, href: addressWith({page: to / kPageSize + 1})}, words);
  const range = [Math.min(offset + 1, total), Math.min(offset + kPageSize, total)].map(
      (each) => each.toLocaleString());
  return total === 0 ?
      null :
      element(
          'p', {className: 'bar'},
          element('span', {className: 'faint'}, `${range.join('–')} of ${total.toLocaleString()}`),
          step('Previous', offset - kPageSize), step('Next', offset + kPageSize));
}

/** @param {Message[]} all */
function messageList(all) {
  return element('ul', {className: 'messages'}, ...all.map((message) => {
    const ago = source.isLive ? howLongAgo(message.time, source.now()) : '';
    const link = linkTo(
        {['size' in message ? 'incident' : 'alert']: message.id}, scoreChip(message.score),
        element('span', {className: 'summary'}, ...summaryOf(message)),
        element(
            'span', {className: 'facts'}, ...badgesOf(message),
            element(
                'span', {className: 'faint when'}, ago || localTime(message.time, message.step))));
    link.className = stateOf(message).replaceAll(' ', '-');
    return element('li', {}, link);
  }));
}

/**
 * An open incident is not revised as its alerts are, so a small one is described by them.
 * @param {Incident} incident
 * @param {(Story|null)[]} stories
 */
function bringUpToDate(incident, stories) {
  const alerts =
      /** @type {Alert[]} */ (stories.flatMap((story) => story?.revisions.slice(-1) ?? []));
  const standing = alerts.filter((alert) => alert.state !== 'retracted');
  if (incident.state !== 'open' || standing.length === 0 || alerts.length < incident.size) return;
  incident.types = {};
  for (const {type} of standing) incident.types[type ?? ''] = (incident.types[type ?? ''] ?? 0) + 1;
  if (incident.size === 1) incident.summary = standing[0].summary;
}

/** @param {Message} message */
async function freshenLone(message) {
  if ('size' in message && message.size === 1 && message.state === 'open')
    bringUpToDate(message, [await source.ask('alert', {id: message.alerts[0]})]);
}

/**
 * @param {Found} open
 * @param {string} noun
 * @param {boolean} isFiltered
 */
function openPart({total, found, filling}, noun, isFiltered) {
  const none = isFiltered || filling ? `No open ${noun} found` :
      source.isLive ? 'Nothing is wrong now' :
                      'Nothing is open at its end';
  const more = total > found.length ? element(
                                          'a', {id: 'all-open', href: addressWith({state: 'open'})},
                                          `All ${total.toLocaleString()}`) :
                                      null;
  return element(
      'section', {id: 'open'},
      element(
          'h2', {className: total ? 'verdict wrong' : 'verdict'},
          total ? counted(total, `open ${noun}`) : none),
      messageList(found), element('p', {}, more));
}

/**
 * @param {Found} list
 * @param {string} noun
 */
function caveatOf({filling, partial, total}, noun) {
  const {text} = address();
  if (filling)
    return element('p', {className: 'faint', id: 'filling'}, `Still reading older ${noun}s…`);
  if (partial) return element('p', {className: 'faint'}, `Only the newest ${noun}s are searched.`);
  if (total > 0 || !text || noun === 'alert') return null;
  return element(
      'p', {className: 'faint'}, 'An incident is found by its 20 strongest series. ',
      linkTo({view: 'alerts', text}, 'Search all alerts'));
}

/**
 * @param {string} noun
 * @returns {Promise<View>}
 */
async function listView(noun) {
  const filters = searchOfAddress();
  const query = {of: `${noun}s`, ...filters};
  const [list, open, muted] = await Promise.all([
    source.ask('search', {state: 'past', ...query, offset: pageOffset(), limit: kPageSize}),
    filters.state ? null : source.ask('search', {...query, state: 'open', limit: kOpenShown}),
    source.ask('mutes')
  ]);
  await Promise.all((open ?? list)?.found.map(freshenLone) ?? []);
  return {
    data: [list, open, muted, Math.floor(source.now() / 60e3)],
    draw(parent) {
      if (!list) return;
      const top = [
        open && openPart(open, noun, Object.keys(filters).length > 0),
        timelinePart(list.timeline, noun)
      ];
      parent.append(element(
          'div', {}, mutesPart(muted?.mutes ?? []), caveatOf(list, noun),
          element('div', {className: 'columns'}, ...top),
          element(
              'section', {id: 'list'},
              element('h2', {}, counted(list.total, open ? `earlier ${noun}` : noun)),
              messageList(list.found), pager(list.total))));
    }
  };
}
