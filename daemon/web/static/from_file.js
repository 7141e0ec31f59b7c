// The source of a backtest's report: it answers the daemon's verbs from the data in the file.
'use strict';

/**
 * @typedef {{group: string, state: string, score: number, revisions: Message[],
 *     points: (number|null)[][], references: Reference[], members?: string[]}} Stored
 * @type {{title: string, messages: Stored[], states: Record<string, number>, series: Series[],
 *     peers: Peer[]}}
 */
const backtest = entries()[0];
const typesById = new Map(backtest.messages.flatMap(
    ({revisions}) => revisions.map((each) => [each.id, 'type' in each ? each.type : null])));

/** @param {Incident} incident */
function typesOfIncident({state, types, alerts}) {
  const present = state === 'open' ? alerts.map((id) => typesById.get(id)) : [];
  return state === 'open' && alerts.length < 20 ? present : [...Object.keys(types), ...present];
}

const storedRows =
    backtest.messages
        .map((stored) => {
          const last = stored.revisions[stored.revisions.length - 1];
          return {
            ...stored,
            last,
            time: Date.parse(last.time),
            end: stored.state === 'open' ? Infinity : Date.parse(last.ended_at ?? last.time),
            types: 'size' in last ? typesOfIncident(last) : [last.type],
            text: `${stored.group}\n${[last.series].flat().join('\n')}`.toLowerCase()
          };
        })
        .sort((a, b) => b.score - a.score || (a.last.id < b.last.id ? 1 : -1));
const rowsById = new Map(storedRows.map((row) => [row.last.id, row]));
// The strongest alert of each series, since little is open at the end of a file.
const scoresByName = new Map([...storedRows].reverse().map((row) => [row.last.series, row.score]));
const endOfBacktest =
    backtest.series.reduce((end, each) => Math.max(end, Date.parse(each.last_time)), -Infinity);

/**
 * Over the whole file, unless the times are given. The rows come with the strongest first.
 * @param {typeof storedRows} rows
 * @param {Fields} query
 * @returns {Timeline|null}
 */
function timelineOfRows(rows, query) {
  if (rows.length === 0) return null;
  const kColumns = 48;
  const from = query.from ? Date.parse(`${query.from}`) :
                            rows.reduce((least, row) => Math.min(least, row.time), Infinity);
  const to = query.to ? Date.parse(`${query.to}`) : endOfBacktest;
  const kMonth = 2629746;
  const lengths = [
    ...[1, 60].flatMap((unit) => [1, 2, 3, 5, 10, 15, 20, 30].map((count) => count * unit)),
    ...[1, 2, 3, 4, 6, 8, 12, 24, 168, 336].map((hours) => hours * 3600),
    ...[1, 2, 3, 4, 6].map((months) => months * kMonth)
  ];
  const seconds = lengths.find((each) => each * kColumns * 1e3 >= to - from) ?? 12 * kMonth;
  const start = Math.floor(from / 1e3 / seconds) * seconds * 1e3;
  const columnOf = (/** @type {number} */ time) => Math.floor((time - start) / seconds / 1e3);
  const shown = rows.filter((row) => row.time >= start);
  const groups = [...new Set(shown.map((row) => row.group))].slice(0, 10);
  const lanes = [...groups, null].map((group) => {
    /** @type {Map<number, Cell>} */
    const cells = new Map();
    for (const row of shown.filter(
             (each) => group === null ? !groups.includes(each.group) : each.group === group)) {
      const column = columnOf(row.time);
      const cell = cells.get(column) ?? {column, count: 0, score: row.score, id: row.last.id};
      cells.set(column, {...cell, count: cell.count + 1});
    }
    return {group, cells: [...cells.values()].sort((a, b) => a.column - b.column)};
  });
  return {
    from: new Date(start).toISOString(),
    seconds,
    columns: columnOf(to) + 1,
    lanes: lanes.filter((lane) => lane.cells.length)
  };
}

/**
 * @template Item
 * @param {Item[]} all
 * @param {Fields} query
 */
function pageOf(all, {offset = 0, limit}) {
  return all.slice(Number(offset), Number(offset) + Number(limit));
}

/** @param {Fields} query */
function rowsMatching(query) {
  const [names, otherThan] =
      [query.series, query.other_than].map((lines) => new Set(lines ? `${lines}`.split('\n') : []));
  const members = new Set(rowsById.get(`${query.incident}`)?.members);
  const text = `${query.text ?? ''}`.trim().toLowerCase();
  const [from, to] = [query.from, query.to].map((time) => Date.parse(`${time}`));
  return storedRows.filter(
      (row) => ('size' in row.last) === (query.of === 'incidents') && row.state !== 'superseded' &&
          (!query.state || query.state === 'past' || row.state === query.state) &&
          (!query.group || row.group === query.group) && !otherThan.has(row.group) &&
          (!query.series || names.has(`${row.last.series}`)) &&
          (!query.incident || members.has(row.last.id)) &&
          (!query.type || row.types.includes(`${query.type}`)) &&
          row.score >= Number(query.score ?? 0) && row.text.includes(text) &&
          !((query.lasting ? row.end : row.time) < from) && !(row.time > to));
}

/** @param {(string|null|undefined)[]} keys */
function tally(keys) {
  const counts = new Map();
  for (const key of keys.filter(Boolean)) counts.set(key, (counts.get(key) ?? 0) + 1);
  return Object.fromEntries(counts);
}

/** @type {Record<string, (row: typeof storedRows[0]) => number>} the highest comes first */
const kLeads = {
  usual: (row) => row.state === 'open' ? 1 + row.score : 0,
  score: (row) => row.score,
  total: ({last}) => typeof last.total_effect === 'number' ? Math.abs(last.total_effect) : -1,
  newest: (row) => row.time,
  oldest: (row) => -row.time
};

/** @type {Record<string, (query: Fields) => unknown>} */
const storedAnswers = {
  // As the daemon's; tests/e2e/test_search.py runs one set of cases on both.
  search(query) {
    const rows = rowsMatching(query);
    const lead = Object.hasOwn(kLeads, query.order) ? kLeads[query.order] : kLeads.usual;
    const listed = rows.filter((row) => query.state !== 'past' || row.state !== 'open')
                       .sort((a, b) => lead(b) - lead(a) || b.time - a.time);
    return {
      total: listed.length,
      types:
          tally(listed.flatMap((row) => row.state === 'retracted' ? [] : [...new Set(row.types)])),
      by_series: tally(query.series ? listed.map((row) => `${row.last.series}`) : []),
      found: pageOf(listed, query).map((row) => row.last),
      timeline: timelineOfRows(rows, query)
    };
  },
  alert({id}) {
    const row = storedRows.find((each) => each.last.id.startsWith(`${id}`));
    return row && {
      revisions: row.revisions,
      points: row.points.map(
          ([time, value, expected, lower, upper]) => ({time, value, expected, lower, upper}))
    };
  },
  peers({key}) {
    const members = backtest.peers.filter(
        ({group}) => group === key || group.split(',').includes(`peers=${key}`));
    members.sort((a, b) => (a.ratio ?? 0) - (b.ratio ?? 0));
    return members.length ? {total: members.length, members} : null;
  },
  explain({name, at}) {
    const quoted = (/** @type {unknown} */ word) => `'${`${word}`.replaceAll('\'', '\'\\\'\'')}'`;
    return {
      summary:
          `A report holds no model. This explains the point, with the config and flags of the replay: \`outlierd replay ${
              quoted(backtest.title)} --explain ${quoted(name)} --at ${at}\``
    };
  },
  series(query) {
    if (query.name) return backtest.series.find((each) => each.name === query.name);
    const listed = backtest.series.filter(
        (each) => each.name.toLowerCase().includes(`${query.search ?? ''}`.trim().toLowerCase()) &&
            (!query.state || each.state.replace('warming up', 'learning') === query.state));
    if (query.sort === 'name') listed.sort((a, b) => a.name.localeCompare(b.name));
    return {
      total: listed.length,
      series: pageOf(listed, query).map((row) => ({...row, score: scoresByName.get(row.name) ?? 0}))
    };
  },
  states: () => ({states: backtest.states})
};

/** @type {Source} */
const source = {
  isLive: false,
  title: backtest.title,
  now: () => endOfBacktest,
  ask: (verb, parameters = {}) =>
      Promise.resolve(/** @type {never} */ (storedAnswers[verb]?.(parameters) ?? null)),
  act: () => Promise.reject(new Error('this is the report of a backtest')),
  referencesOf: async (alert) => rowsById.get(alert.id)?.references ?? []
};
