// A list as CSV, with the columns and the rules of `--format csv`.
'use strict';

/** @type {Record<string, string>} */
const kColumnsOf = {
  alerts: 'id,series,type,state,final,time,ended_at,detected_at,utc_offset,value,expected,lower,' +
      'upper,effect,total_effect,unit,score,length,reaches_at,new_normal,muted,acknowledged,summary',
  incidents: 'id,state,time,ended_at,detected_at,utc_offset,size,score,total_effect,unit,common,' +
      'first,series,new_normal,acknowledged,summary'
};

/** @param {string} text */
function textCell(text) {
  const isSpoiltAsNumber = /^\d([\d.eE]*\d)?$/.test(text) &&
      (String(Number(text)) !== text || text.replace('.', '').length > 11);
  // A leading apostrophe keeps a spreadsheet from taking it for a formula.
  const safe = /^\s*[=+\-@]/.test(text) || isSpoiltAsNumber ? `'${text}` : text;
  return /[,;"]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/**
 * @param {Message} message
 * @param {string} column
 */
function cellOf(message, column) {
  const zone = message.timezone ?? 'UTC';
  if (column === 'utc_offset') return (onClockOf(timeOf(message), zone) - timeOf(message)) / 3600e3;
  const field = Reflect.get(message, column);
  if (field === null || field === undefined) return '';
  if (column === 'time' || column.endsWith('_at')) {
    const shown = new Date(onClockOf(Date.parse(field), zone)).toISOString();
    return shown.replace('T', ' ').replace(/(\.000)?Z/, '');
  }
  if (typeof field === 'number') return Number(field.toPrecision(15));
  return typeof field === 'boolean' ? field : textCell([field].flat().join(' | '));
}

/**
 * All pages of it.
 * @param {Fields} query
 */
async function saveAsCsv(query) {
  const kMostAsked = 200;
  /** @type {Map<string, Message>} */
  const all = new Map();
  for (let offset = 0, total = 1; offset < total; offset += kMostAsked) {
    const page = await source.ask('search', {...query, offset, limit: kMostAsked});
    for (const message of page?.found ?? []) all.set(message.id, message);
    total = page?.total ?? 0;
    notify(`${Math.min(offset + kMostAsked, total).toLocaleString()} of ${counted(total, 'row')}`);
  }
  const columns = kColumnsOf[query.of].split(',');
  const rows = [...all.values()].map((message) => columns.map((each) => cellOf(message, each)));
  const text = [columns, ...rows].map((row) => `${row.join(',')}\r\n`).join('');
  // Excel takes a file for UTF-8 only by its mark, which other readers are better off without.
  const href = URL.createObjectURL(
      new Blob([/\P{ASCII}/u.test(text) ? '\uFEFF' : '', text], {type: 'text/csv'}));
  element('a', {href, download: `${query.of}.csv`}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60e3);
}

/** @param {Fields} query */
function csvButton(query) {
  return button(
      'save-csv', 'Save as CSV',
      () => saveAsCsv(query).catch((error) => notify(`Not saved: ${error.message}`)));
}
