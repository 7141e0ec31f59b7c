// Mute, acknowledge and dismiss.
'use strict';

let noticeTimer = 0;

/**
 * @param {string} verb
 * @param {Fields} body
 * @param {string} done
 */
async function act(verb, body, done) {
  const outcome =
      await source.act(verb, body).then(() => done, (error) => `Not done: ${error.message}`);
  byId('done').textContent = outcome;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => byId('done').replaceChildren(), 6000);
  await refresh(true);
}

/**
 * @param {string} id
 * @param {string} label
 * @param {() => unknown} onclick
 */
function button(id, label, onclick) {
  return element('button', {id, type: 'button', onclick}, label);
}

/** @param {string} text */
function asGlob(text) { return text.replace(/[*?[\\]/g, '\\$&'); }

/**
 * The series that share what an incident's do.
 * @param {Incident} incident
 */
function globOfIncident({common, series, size}) {
  if (size === 1) return asGlob(series[0]);
  if (common === null) return '*';
  if (common.endsWith('*')) return `${asGlob(common.slice(0, -1))}*`;
  const shared = common.split(',')[0];
  const name = series.find((each) => each.includes(shared)) ?? '';
  if (shared.includes('=')) return `*,${asGlob(shared)}${name.endsWith(shared) ? '' : ',*'}`;
  if (name.startsWith(`${shared},`)) return `${asGlob(shared)},*`;
  return name.endsWith(shared) ? `*${asGlob(name.slice(-shared.length - 1))}` : asGlob(series[0]);
}

async function countMatches() {
  const match = byId('mute-match').value;
  const total =
      await source.ask('series', {match, limit: 0}).then((reply) => reply?.total, () => undefined);
  if (match === byId('mute-match').value && total !== undefined)
    byId('mute-count').textContent =
        `${counted(total, 'series')}. Their new alerts will be stored, but not delivered.`;
}

function muteDialog() { return /** @type {HTMLDialogElement} */ (document.getElementById('mute')); }

/** @param {string} glob */
function muteButton(glob) {
  return button('open-mute', 'Mute…', () => {
    byId('mute-match').value = glob;
    byId('mute-count').textContent = '';
    muteDialog().showModal();
    return countMatches();
  });
}

/** @param {Message} message */
function actionsFor(message) {
  if (!source.isLive) return null;
  const {id} = message;
  const acknowledge = button(
      'acknowledge', message.acknowledged ? 'Acknowledged' : 'Acknowledge',
      () => act('ack', {id}, 'Acknowledged.'));
  acknowledge.disabled = Boolean(message.acknowledged);
  acknowledge.className = stateOf(message) === 'open' ? 'primary' : '';
  const reach = 'size' in message && message.size > 1 ? `these ${counted(message.size, 'series')}` :
                                                        'this series';
  const question = `Is this normal? Its like will raise no alert for ${reach}; larger events will.`;
  return element(
      'p', {className: 'bar'}, acknowledge,
      muteButton('size' in message ? globOfIncident(message) : asGlob(message.series)),
      button(
          'dismiss', 'Dismiss as normal',
          () => confirm(question) && act('dismiss', {id}, 'Dismissed.')));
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

byId('mute-match').addEventListener('input', countMatches);
byId('mute-cancel').addEventListener('click', () => muteDialog().close());
byId('mute-form').addEventListener('submit', () => act('mute', {
                                               match: byId('mute-match').value,
                                                   for: byId('mute-for').value,
                                                   reason: byId('mute-reason').value
                                             }, 'Muted.'));
