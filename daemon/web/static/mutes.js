// The mutes in force, and the dialog that makes them.
'use strict';

// The daemon holds no more.
const kMostMutes = 1000;
const kMostListed = 20;
let countTimer = 0;

/** @param {string} text */
function asGlob(text) { return text.replace(/[*?[\\]/g, '\\$&'); }

/**
 * As fnmatch().
 * @param {string} glob
 * @param {string} name
 */
function globMatches(glob, name) {
  const pattern = glob.replace(/\\.|\[[!^]?.[^\]]*\]|[^\w]/gu, (part) => {
    if (part === '*' || part === '?') return part === '*' ? '.*' : '.';
    if (part.startsWith('[') && part.length > 1) return part.replace(/^\[!/, '[^');
    return `\\u{${[...part].pop()?.codePointAt(0)?.toString(16)}}`;
  });
  try {
    return new RegExp(`^${pattern}$`, 'u').test(name);
  } catch {
    return false;
  }
}

/**
 * @param {string[]} names
 * @param {Mute[]} mutes
 */
function mutesOf(names, mutes) {
  return mutes.filter(({match}) => names.some((name) => globMatches(match, name)));
}

async function mutesInForce() { return (await source.ask('mutes'))?.mutes ?? []; }

/** @param {string[]} globs */
function countsOf(globs) {
  return Promise.all(
      globs.map(async (match) => (await source.ask('series', {match, limit: 0}))?.total ?? 0));
}

/**
 * One glob if the names of the group, and only those, share a start and an end. Else its names.
 * @param {string} group
 */
async function globsOfGroup(group) {
  const members = await source.ask('series', {group, limit: kMostMutes});
  const names = members?.series.map((row) => [...row.name]) ?? [];
  if (names.length === 0) return [];
  /** @type {(all: string[][]) => string[]} */
  const startOf = (all) => all[0].slice(
      0,
      [...all[0], ''].findIndex((letter, i) => !letter || all.some((name) => name[i] !== letter)));
  const start = startOf(names);
  const end = startOf(names.map((name) => name.slice(start.length).reverse())).reverse();
  const glob = `${asGlob(start.join(''))}*${asGlob(end.join(''))}`;
  const [count] = await countsOf([glob]);
  return count === members?.total ? [glob] : names.map((name) => asGlob(name.join('')));
}

/**
 * Every form in which a name can have what the incident's series share.
 * @param {Incident} incident
 */
function formsOfCommon({common, metric, size}) {
  if (common === null) return size > kMostListed ? ['*'] : [];
  if (common.endsWith('*')) return [`${asGlob(common.slice(0, -1))}*`];
  const shared = asGlob(common.split(/(?<!\\),(?=[^,=]*=)/)[0]);
  if (metric === common || !common.includes('='))
    return [`${shared},*`, ...[...'./:'].map((mark) => `*${mark}${shared}`)];
  const starts = metric ? [asGlob(metric), `${asGlob(metric)},*`] : ['*'];
  return starts.flatMap((start) => [`${start},${shared}`, `${start},${shared},*`]);
}

/**
 * The series that an incident is about, and those of its own that these leave out.
 * @param {Incident} incident
 */
async function globsOfIncident(incident) {
  const forms = incident.size === 1 || incident.group ? [] : formsOfCommon(incident);
  const counts = await countsOf(forms);
  const globs = incident.group ? await globsOfGroup(incident.group) :
                                 forms.filter((_form, i) => counts[i] > 0);
  const strays = incident.series.filter((name) => !globs.some((glob) => globMatches(glob, name)));
  return [...globs, ...strays.map(asGlob)];
}

function muteDialog() { return /** @type {HTMLDialogElement} */ (document.getElementById('mute')); }

function typedGlobs() {
  return [...new Set(byId('mute-match').value.split('\n').map((line) => line.trim()))].filter(
      Boolean);
}

/** Throws unless each pattern matches some series. */
async function countTyped() {
  const globs = typedGlobs();
  const counts = await countsOf(globs);
  if (globs.length === 0) throw new Error('Give a name, or a pattern with *.');
  if (counts.includes(0)) throw new Error(`No series matches ${globs[counts.indexOf(0)]}`);
  return counts.reduce((a, b) => a + b);
}

async function showCount() {
  const typed = byId('mute-match').value;
  const words = await countTyped().then(
      (count) => `${counted(count, 'series')}. Their new alerts will be stored, but not delivered.`,
      (error) => error.message);
  if (typed === byId('mute-match').value) byId('mute-count').textContent = words;
}

/** @param {() => Promise<string[]>} propose */
function muteButton(propose) {
  return button('open-mute', 'Mute…', async () => {
    const globs = await propose().catch(() => []);
    byId('mute-match').value = globs.join('\n');
    byId('mute-match').setAttribute('rows', String(Math.min(globs.length + 1, 7)));
    byId('mute-count').textContent = byId('mute-refusal').textContent = '';
    muteDialog().showModal();
    return showCount();
  });
}

/** A mute takes the place of an earlier one with the same pattern. */
async function muteTyped() {
  await countTyped();
  const earlier = await mutesInForce();
  const duration = byId('mute-for').value || byId('mute-other').value.trim();
  for (const match of typedGlobs()) {
    await source.act('mute', { match, for: duration, reason: byId('mute-reason').value.trim() });
    for (const {id} of earlier.filter((mute) => mute.match === match))
      await source.act('unmute', {id});
  }
}

/** @param {Mute[]} mutes */
function mutesPart(mutes) {
  if (mutes.length === 0) return null;
  return element(
      'ul', {className: 'mutes'},
      ...mutes.map(
          ({id, match, reason, until}) => element(
              'li', {},
              element(
                  'span', {}, element('code', {}, match),
                  ` is muted until ${localTime(until)}${reason ? `: ${reason}` : ''}`),
              button(`unmute-${id}`, 'Unmute', () => act('unmute', {id}, 'Unmuted.')))));
}

byId('mute-match').addEventListener('input', () => {
  clearTimeout(countTimer);
  countTimer = setTimeout(showCount, 200);
});
byId('mute-for').addEventListener('change', () => {
  byId('mute-other').hidden = Boolean(byId('mute-for').value);
  byId('mute-other').focus();
});
byId('mute-cancel').addEventListener('click', () => muteDialog().close());
byId('mute-form').addEventListener('submit', async (event) => {
  event.preventDefault();
  byId('mute-confirm').disabled = true;
  try {
    await muteTyped();
    muteDialog().close();
    notify('Muted.');
  } catch (error) {
    byId('mute-refusal').textContent = `Not muted. ${/** @type {Error} */ (error).message}`;
  }
  byId('mute-confirm').disabled = false;
  await refresh(true);
});
