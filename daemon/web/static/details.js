// One incident, and one alert.
'use strict';

const kMembersDrawn = 12;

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
 * @param {...Child} facts
 */
function headOf(message, ...facts) {
  const successor = message.superseded_by &&
      linkTo({['size' in message ? 'incident' : 'alert']: message.superseded_by},
             'Go to the one that took it in');
  const ending = message.ended_at ? ` until ${localTime(message.ended_at, message.step)}` : '';
  return element(
      'section', {className: 'head'},
      element(
          'h2', {id: 'title', tabIndex: -1}, scoreChip(message.score),
          element('span', {}, ...summaryOf(message))),
      element(
          'p', {className: 'facts'}, ...badgesOf(message),
          element(
              'span', {className: 'faint'},
              `from ${localTime(message.time, message.step)}${ending}`),
          ...facts, successor || null),
      actionsFor(message));
}

/**
 * So that the eye finds what differs.
 * @param {string} name
 * @param {string[]} shared
 */
function withoutShared(name, shared) {
  return name.split(',').filter((part) => !shared.includes(part)).join(',') || name;
}

/**
 * One time axis for all, close around their onsets if there are several.
 * @param {Story<Alert>[]} members
 */
function windowOf(members) {
  const spans = members.filter(({points}) => points.length > 1).map(({revisions, points}) => {
    const {time, type, step} = revisions[revisions.length - 1];
    const [first, last] = [timeOf(points[0]), timeOf(points[points.length - 1])];
    const reach = stepOf(points) * (isDaily(step) ? 21 : 60);
    if (type === 'SILENCE')
      return [Math.max(first, last - reach), last + Math.min(reach, last - first) / 4];
    return [
      Math.max(first, Date.parse(time) - reach), Math.min(last, Date.parse(time) + reach * 2 / 3)
    ];
  });
  if (spans.length < 2) return undefined;
  return [Math.min(...spans.map(([from]) => from)), Math.max(...spans.map(([, to]) => to))];
}

/**
 * @param {HTMLElement} parent
 * @param {Incident} incident
 * @param {Story<Alert>[]} members
 */
function drawMembers(parent, incident, members) {
  const names = members.map(({revisions}) => revisions[0].series);
  const shared = names.length < 2 ?
      [] :
      names[0].split(',').filter((part) => names.every((name) => name.split(',').includes(part)));
  const dateWindow = windowOf(members);
  const grid = element('div', {className: members.length > 1 ? 'members' : ''});
  const heading = incident.size > names.length ?
      `The strongest ${names.length} of ${counted(incident.size, 'series')}` :
      `Its ${counted(incident.size, 'series')}`;
  parent.append(
      element(
          'h2', {}, heading, ' ',
          element(
              'span', {className: 'faint'}, shared.length ? 'all with ' : '',
              ...shared.map((part) => element('code', {}, part)))),
      grid);
  const figures = members.map(({revisions}) => {
    const alert = revisions[revisions.length - 1];
    const size = alert.relative_effect === null ? quantity(alert.effect) :
                                                  `${(100 * alert.relative_effect).toFixed(0)}%`;
    const words = `${typeInWords(alert)}${
        alert.effect === null ? '' : `, ${alert.effect > 0 ? '+' : ''}${size}`}`;
    return element(
        'figure', {},
        element(
            'figcaption', {}, linkTo({alert: alert.id}, withoutShared(alert.series, shared)),
            element('span', {className: 'faint'}, words)));
  });
  // All are placed before any is measured.
  grid.append(...figures);
  members.forEach(
      (member, i) =>
          drawPicture(figures[i], member, members.length > 1 ? 'small' : 'tall', dateWindow));
}

/**
 * @param {Incident[]} revisions
 * @returns {Promise<View>}
 */
async function incidentView(revisions) {
  const incident = {...revisions[revisions.length - 1]};
  const stories = await Promise.all(incident.alerts.map((id) => source.ask('alert', {id})));
  const members = /** @type {Story<Alert>[]} */ (stories.filter(Boolean));
  bringUpToDate(incident, members);
  const text = incident.common?.split(',')[0].replace(/\*$/, '') ?? '';
  return {
    data: [revisions, members],
    draw(parent) {
      parent.append(headOf(
          incident,
          incident.size > 1 ? linkTo(
                                  {view: 'alerts', text},
                                  text ? `All alerts of ${incident.common}` : 'All alerts') :
                                         null));
      const names = members.map((member) => member.revisions[0].series);
      drawMembers(
          parent, incident,
          members.filter((_member, i) => names.indexOf(names[i]) === i).slice(0, kMembersDrawn));
      parent.append(
          element('h2', {}, 'Revisions'),
          table(
              ['When', 'State', 'Series#', 'Score#'],
              revisions.map(
                  (each) =>
                      [localTime(each.detected_at, each.step), each.state, each.size,
                       quantity(each.score)])));
    }
  };
}

/**
 * @param {Story<Alert>} story
 * @returns {View}
 */
function alertView(story) {
  const alert = story.revisions[story.revisions.length - 1];
  const number = (/** @type {number|null} */ value) =>
      quantity(value, (alert.upper ?? 0) - (alert.lower ?? 0));
  const figures = [
    ['Value', number(alert.value)], ['Expected', number(alert.expected)],
    ['Usual range', `${number(alert.lower)} to ${number(alert.upper)}`],
    ['Fitted effect', `${quantity(alert.effect)} ± ${quantity(alert.std_error)}`]
  ];
  return {
    data: story,
    draw(parent) {
      parent.append(headOf(alert, linkTo({series: alert.series}, 'Its series')));
      if (alert.value !== null)
        parent.append(element(
            'dl', {className: 'figures'},
            ...figures.map(
                ([name, value]) =>
                    element('div', {}, element('dt', {}, name), element('dd', {}, value)))));
      drawPicture(parent, story, 'tall');
      parent.append(
          element(
              'p', {className: 'faint'},
              'Where an event has a fitted shape it is shaded, and the dashes are the series without it.'),
          element('h2', {}, 'Revisions'),
          table(
              ['When', 'State', 'Type', 'Effect#', 'Why'],
              story.revisions.map(
                  (each) =>
                      [localTime(each.detected_at, each.step), each.state, typeInWords(each),
                       quantity(each.effect), each.reason])));
    }
  };
}

/**
 * @param {string} id
 * @returns {Promise<View>}
 */
async function storyView(id) {
  const story = await source.ask('alert', {id});
  if (!story) return notFound('This is not in the log. It may be older than the retention.');
  return 'size' in story.revisions[0] ? incidentView(/** @type {Incident[]} */ (story.revisions)) :
                                        alertView(/** @type {Story<Alert>} */ (story));
}
