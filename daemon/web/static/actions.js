// Acknowledge, dismiss, confirm and explain.
'use strict';

const kClickHint = 'Click a point to ask why it did or did not alert.';
let noticeTimer = 0;

/** @param {string} outcome */
function notify(outcome) {
  byId('done').textContent = outcome;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => byId('done').replaceChildren(), 6000);
}

/**
 * @param {string} verb
 * @param {Fields} body
 * @param {string} done
 */
async function act(verb, body, done) {
  notify(await source.act(verb, body).then(() => done, (error) => `Not done: ${error.message}`));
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
      muteButton(
          async () => 'size' in message ? globsOfIncident(message) : [asGlob(message.series)]),
      button(
          'dismiss', 'Dismiss as normal',
          () => confirm(question) && act('dismiss', {id}, 'Dismissed.')),
      button(
          'confirm', 'This was real',
          () => act('confirm', {id}, 'Confirmed. Its like will not be excused.')));
}

/**
 * The answer stands outside the view, so that it stays while that is drawn anew.
 * @param {string} name
 * @param {Clock} clock
 * @param {Point[]} points
 * @param {number} time
 */
async function explainNear(name, clock, points, time) {
  const distance = (/** @type {Point} */ point) => Math.abs(timeOf(point) - time);
  const {time: at} = points.reduce((a, b) => distance(b) < distance(a) ? b : a);
  const question = {name, at: typeof at === 'string' ? at : new Date(at).toISOString()};
  const answer = await source.ask('explain', question)
                     .then(
                         (reply) => reply?.summary ?? 'The daemon no longer has this series.',
                         (error) => error.message);
  byId('explained-title').textContent = `${name}, ${localTime(at, clock)}`;
  byId('explained-text').replaceChildren(...withCode(withLocalTimes(answer, clock)));
  byId('explained').hidden = false;
}

byId('explained-close').addEventListener('click', () => {
  byId('explained').hidden = true;
});
