// The list of series, and that of a group of peers.
'use strict';

/** @returns {Promise<View>} */
async function seriesListView() {
  const {text = '', state = '', sort = 'score'} = address();
  const list = await source.ask(
      'series', {search: text, state, sort, offset: pageOffset(), limit: kPageSize});
  const names = list?.series.map((row) => row.name).join('\n');
  const logged = names ? await source.ask('search', {of: 'alerts', series: names, limit: 0}) : null;
  const counts = new Map(Object.entries(logged?.by_series ?? {}));
  return {
    data: [list, [...counts]],
    draw(parent) {
      if (!list) return;
      const rows = list.series.map(
          (row) =>
              [linkTo({series: row.name}, row.name),
               row.score || row.open_alerts ? scoreChip(row.score || null) : '–', row.state,
               row.open_alerts, counts.get(row.name) ?? 0, localTime(row.last_time, row),
               row.step ?? '–', row.observations]);
      parent.append(element(
          'section', {id: 'list'}, element('h2', {}, counted(list.total, 'series')),
          table(
              [
                'Name', 'Score#', 'State', 'Open alerts#', 'All alerts#', 'Last point', 'Step',
                'Points#'
              ],
              rows),
          pager(list.total),
          element(
              'p', {className: 'faint'},
              `The score is the highest of its ${source.isLive ? 'open ' : ''}alerts.`)));
    }
  };
}

/**
 * @param {string} key
 * @returns {Promise<View>}
 */
async function peersView(key) {
  const group = await source.ask('peers', {key});
  if (!group) return notFound(`No series has the peers ${key}.`);
  const members = group.members.slice(pageOffset(), pageOffset() + kPageSize);
  const percent = (/** @type {number|null} */ share) =>
      share === null ? '–' : `${(100 * share).toFixed(0)}%`;
  const wholes = [...new Set(members.map((member) => member.group))];
  return {
    data: [members, group.total],
    draw(parent) {
      const rows = members.map(
          (member) =>
              [linkTo({series: member.name}, member.name), percent(member.ratio),
               percent(member.explained), member.used ? 'its peers' : 'its own past',
               member.open_alerts]);
      parent.append(element(
          'section', {id: 'list', className: 'head'},
          element(
              'h2', {id: 'title', tabIndex: -1},
              `${counted(group.total, 'peer')} of ${key}, weakest first`),
          element(
              'p', {className: 'facts'},
              'The group as a whole:', ...wholes.map((series) => linkTo({series}, series))),
          table(['Name', 'Of the group#', 'Explained#', 'Judged against', 'Open alerts#'], rows),
          pager(group.members.length),
          element(
              'p', {className: 'faint'},
              '“Of the group” is its usual size beside the middle of its peers. “Explained” is the ' +
                  'share of its variance, beyond its own pattern, that they account for.')));
    }
  };
}
