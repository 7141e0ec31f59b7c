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

/**
 * @param {Message[]} all
 * @param {Mute[]} mutes
 */
function messageList(all, mutes) {
  return element('ul', {className: 'messages'}, ...all.map((message) => {
    const ago = source.isLive ? howLongAgo(message.time, source.now()) : '';
    const link = linkTo(
        {['size' in message ? 'incident' : 'alert']: message.id}, scoreChip(message.score),
        element('span', {className: 'summary'}, ...summaryOf(message)),
        element(
            'span', {className: 'facts'}, ...badgesOf(message, mutes),
            element('span', {className: 'faint when'}, ago || localTime(message.time, message))));
    link.className = stateOf(message).replaceAll(' ', '-');
    return element('li', {}, link);
  }));
}

/**
 * An open incident is not revised each time that its alerts are, so they are asked.
 * @template {Message} Kind
 * @param {Kind} message
 * @returns {Promise<Kind>}
 */
async function upToDate(message) {
  if (!('size' in message) || message.state !== 'open') return message;
  const members =
      await source.ask('search', {of: 'alerts', incident: message.id, order: 'score', limit: 1});
  if (!members || members.filling || Object.keys(members.types).length === 0) return message;
  const [alert] = members.found;
  const own = members.total === 1 ? {summary: alert.summary, total_effect: alert.total_effect} : {};
  return {...message, types: members.types, ...own};
}

/**
 * @param {Found} open
 * @param {string} noun
 * @param {Mute[]} mutes
 */
function openPart({total, found, filling}, noun, mutes) {
  const isWhole = !filling && !isFiltered();
  const none = isFiltered() ? `No open ${noun} passes the filters` :
      filling ? `No open ${noun} found so far` :
      source.isLive ? 'Nothing is wrong now' :
                      'Nothing is open at its end';
  const more = total > found.length ? element(
                                          'a', {id: 'all-open', href: addressWith({state: 'open'})},
                                          `All ${total.toLocaleString()}`) :
                                      null;
  return element(
      'section', {id: 'open'},
      element(
          'h2',
          {className: `verdict ${
               total       ? 'wrong' :
                   isWhole ? 'well' :
                             ''}`},
          total ? counted(total, `open ${noun}`) : none),
      messageList(found, mutes), element('p', {}, more));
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
  const [list, open, mutes] = await Promise.all([
    source.ask('search', {state: 'past', ...query, offset: pageOffset(), limit: kPageSize}),
    filters.state ? null : source.ask('search', {...query, state: 'open', limit: kOpenShown}),
    mutesInForce()
  ]);
  const first = open ?? list;
  if (first) first.found = await Promise.all(first.found.map(upToDate));
  return {
    data: [list, open, mutes, Math.floor(source.now() / 60e3)],
    draw(parent) {
      if (!list) return;
      const top = [open && openPart(open, noun, mutes), timelinePart(list.timeline, noun)];
      const heading = element('h2', {}, counted(list.total, open ? `earlier ${noun}` : noun));
      parent.append(element(
          'div', {}, mutesPart(mutes), caveatOf(list, noun),
          element('div', {className: 'columns'}, ...top),
          element(
              'section', {id: 'list'},
              element('div', {className: 'bar apart'}, heading, csvButton(query)),
              messageList(list.found, mutes), pager(list.total))));
    }
  };
}
