// One alert, and what its view shares with that of an incident.
'use strict';

/**
 * @param {string} words
 * @returns {View}
 */
function notFound(words) {
  return {
    data: words,
    draw: (parent) => parent.append(element('h2', {id: 'title', tabIndex: -1}, words))
  };
}

/**
 * @param {Message} message
 * @param {Mute[]} mutes
 * @param {...Child} facts
 */
function headOf(message, mutes, ...facts) {
  const successor = message.superseded_by &&
      linkTo({['size' in message ? 'incident' : 'alert']: message.superseded_by},
             'Go to the one that took it in');
  const ending = stateOf(message) === 'new normal' ? ', and it has not returned' :
      message.ended_at ? ` until ${localTime(message.ended_at, message)}` :
                         '';
  return element(
      'section', {className: 'head'},
      element(
          'h2', {id: 'title', tabIndex: -1}, scoreChip(message.score),
          element('span', {}, ...summaryOf(message))),
      element(
          'p', {className: 'facts'}, ...badgesOf(message, mutes),
          element(
              'span', {className: 'faint'}, `from ${localTime(message.time, message)}${ending}`),
          ...facts, successor || null),
      actionsFor(message), mutesPart(mutesOf([message.series].flat(), mutes)));
}

/**
 * @param {Story<Alert>} story
 * @returns {Promise<View>}
 */
async function alertView(story) {
  const alert = story.revisions[story.revisions.length - 1];
  const [surroundings, mutes] = await Promise.all([surroundingsOf(alert), mutesInForce()]);
  const number = (/** @type {number|null} */ value) =>
      quantity(value, (alert.upper ?? 0) - (alert.lower ?? 0));
  const figures = alert.type === 'LIMIT' ?
      [
        ['Value', quantity(alert.value)], ['Limit', String(alert.expected)],
        ...(alert.reaches_at ? [['Reaches it', localTime(alert.reaches_at, alert)]] : [])
      ] :
      [
        ['Value', number(alert.value)], ['Expected', number(alert.expected)],
        ['Usual range', `${number(alert.lower)} to ${number(alert.upper)}`],
        ['Fitted effect', `${quantity(alert.effect)} ± ${quantity(alert.std_error)}`]
      ];
  return {
    data: [story, surroundings, mutes],
    draw(parent) {
      parent.append(headOf(
          alert, mutes, linkTo({series: alert.series}, 'Its series'),
          surroundings.group ? linkTo({peers: surroundings.group}, 'Its peers') : null));
      if (alert.value !== null)
        parent.append(element(
            'dl', {className: 'figures'},
            ...figures.map(
                ([name, value]) =>
                    element('div', {}, element('dt', {}, name), element('dd', {}, value)))));
      drawPicture(parent, story, {size: 'tall', surroundings});
      parent.append(
          element('h2', {}, 'Revisions'),
          table(
              ['When', 'State', 'Type', 'Effect#', 'Why'],
              story.revisions.map(
                  (each) =>
                      [localTime(each.detected_at, each), each.state, typeInWords(each),
                       quantity(each.effect), each.reason])));
    }
  };
}

/**
 * @param {string} id
 * @returns {Promise<View>}
 */
async function storyView(id) {
  const story = await source.ask('alert', {id}).catch(nullIfRefused);
  if (!story) {
    return notFound(
        /^[0-9a-f]{16}$/i.test(id) ?
            'This is not in the log. It may be older than the retention.' :
            'This address names no alert or incident. It may be cut short.');
  }
  return 'size' in story.revisions[0] ? incidentView(/** @type {Incident[]} */ (story.revisions)) :
                                        alertView(/** @type {Story<Alert>} */ (story));
}
