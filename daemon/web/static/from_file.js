// The source of a backtest's report: it answers the daemon's verbs from the data in the file.
'use strict';

/**
 * @typedef {{group: string, state: string, score: number, revisions: Message[],
 *     points: (number|null)[][]}} Stored
 * @type {{title: string, messages: Stored[], states: Record<string, number>, series: Series[]}}
 */
const backtest = entries()[0];
const typesById = new Map(backtest.messages.flatMap(
    ({revisions}) => revisions.map((each) => [each.id, 'type' in each ? each.type : null])));
const storedRows =
    backtest.messages
        .map((stored) => {
          const last = stored.revisions[stored.revisions.length - 1];
          return {
            ...stored,
            last,
            time: Date.parse(last.time),
            types: 'size' in last ?
                [
                  ...Object.keys(last.types),
                  ...last.alerts.map((id) => stored.state === 'open' && typesById.get(id))
                ] :
                [last.type],
            text: `${stored.group}\n${[last.series].flat().join('\n')}`.toLowerCase()
          };
        })
        .sort((a, b) => b.score - a.score || (a.last.id < b.last.id ? 1 : -1));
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
  const groups = [...new Set(rows.map((row) => row.group))].slice(0, 10);
  const lanes = [...groups, null].map((group) => {
    /** @type {Map<number, Cell>} */
    const cells = new Map();
    for (const row of rows.filter(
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

/** @type {Record<string, (query: Fields) => unknown>} */
const storedAnswers = {
  // As the daemon's; tests/e2e/test_search.py runs one set of cases on both.
  search(query) {
    const isWanted = (/** @type {typeof storedRows[0]} */ row) =>
        ('size' in row.last) === (query.of === 'incidents') && row.state !== 'superseded' &&
        (!query.state || query.state === 'past' || row.state === query.state) &&
        (!query.group || row.group === query.group) &&
        (!query.type || row.types.includes(`${query.type}`)) &&
        row.score >= Number(query.score ?? 0) &&
        row.text.includes(`${query.text ?? ''}`.toLowerCase()) &&
        !(row.time < Date.parse(`${query.from}`)) && !(row.time > Date.parse(`${query.to}`));
    const rows = storedRows.filter(isWanted);
    const open = query.state === 'past' ? [] : rows.filter((row) => row.state === 'open');
    open.sort((a, b) => b.score - a.score || b.time - a.time);
    const listed =
        [...open, ...rows.filter((row) => row.state !== 'open').sort((a, b) => b.time - a.time)];
    return {
      total: listed.length,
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
  alerts({series}) {
    const rows =
        storedRows.filter((row) => row.last.series === series).sort((a, b) => a.time - b.time);
    return {alerts: rows.map((row) => row.last)};
  },
  series(query) {
    if (query.name) return backtest.series.find((each) => each.name === query.name);
    const listed = backtest.series.filter(
        (each) => each.name.toLowerCase().includes(`${query.search ?? ''}`.toLowerCase()) &&
            (!query.state || each.state.replace('warming up', 'learning') === query.state));
    if (query.sort === 'name') listed.sort((a, b) => a.name.localeCompare(b.name));
    return {total: listed.length, series: pageOf(listed, query)};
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
  act: () => Promise.reject(new Error('this is the report of a backtest'))
};
