// One incident.
'use strict';

const kMembersDrawn = 12;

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
 * @param {Surroundings} [surroundings] of a lone one
 */
function drawMembers(parent, incident, members, surroundings) {
  const names = members.map(({revisions}) => revisions[0].series);
  const shared = names.length < 2 ?
      [] :
      names[0].split(',').filter((part) => names.every((name) => name.split(',').includes(part)));
  const span = windowOf(members);
  const grid = element('div', {className: members.length > 1 ? 'members' : ''});
  const heading = incident.size > names.length ?
      `The first and the strongest: ${names.length} of ${counted(incident.size, 'series')}` :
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
      (member, i) => drawPicture(
          figures[i], member,
          members.length > 1 ? {size: 'small', span} : {size: 'tall', surroundings}));
}

/**
 * @param {Found} members a page of them, in the order of their onsets
 */
function membersPart(members) {
  const rows = /** @type {Alert[]} */ (members.found).map((alert) => {
    const state = stateOf(alert);
    return [
      linkTo({alert: alert.id}, alert.series), localTime(alert.time, alert),
      typeBadge(alert.type, typeInWords(alert)), kStateWords[state] ?? state, totalOf(alert),
      scoreChip(alert.score)
    ];
  });
  return element(
      'section', {id: 'members'},
      element('h2', {}, `Its ${counted(members.total, 'alert')}, as they began`),
      caveatOf(members, 'alert'),
      table(['Series', 'Onset', 'Type', 'State', 'Total#', 'Score#'], rows), pager(members.total));
}

/** @param {Alert[]} earliest */
function firstPart([first, second]) {
  const isTied = second?.time === first.time && second.series !== first.series;
  return element(
      'span', {id: 'first'}, isTied ? 'Several began first, such as ' : 'First: ',
      linkTo({series: first.series}, first.series), `, ${localTime(first.time, first)}`);
}

/**
 * @param {Incident[]} revisions
 * @returns {Promise<View>}
 */
async function incidentView(revisions) {
  const last = revisions[revisions.length - 1];
  const ask = (/** @type {number} */ offset) => source.ask(
      'search', {of: 'alerts', incident: last.id, order: 'oldest', offset, limit: kPageSize});
  const [incident, opening, later, mutes] = await Promise.all(
      [upToDate(last), ask(0), pageOffset() ? ask(pageOffset()) : null, mutesInForce()]);
  const listed = later ?? opening;
  const earliest =
      /** @type {Alert[]} */ (opening?.found ?? []).filter((alert) => alert.state !== 'retracted');
  const ids = new Set([...earliest.slice(0, 1).map((alert) => alert.id), ...incident.alerts]);
  const stories = /** @type {Story<Alert>[]} */ (
      (await Promise.all([...ids].map((id) => source.ask('alert', {id})))).filter(Boolean));
  const names = stories.map((story) => story.revisions[0].series);
  const drawn =
      stories.filter((_story, i) => names.indexOf(names[i]) === i).slice(0, kMembersDrawn);
  const surroundings =
      drawn.length === 1 ? await surroundingsOf(drawn[0].revisions.slice(-1)[0]) : undefined;
  return {
    data: [revisions, incident, drawn, listed, mutes, surroundings],
    draw(parent) {
      const isSeveral = listed !== null && listed.total > 1;
      parent.append(headOf(
          incident, mutes, incident.size > 1 && earliest.length ? firstPart(earliest) : null,
          isSeveral ? linkTo({view: 'alerts', incident: incident.id}, 'Search its alerts') : null));
      drawMembers(parent, incident, drawn, surroundings);
      if (isSeveral) parent.append(membersPart(listed));
      parent.append(
          element('h2', {}, 'Revisions'),
          table(
              ['When', 'State', 'Series#', 'Score#'],
              revisions.map(
                  (each) =>
                      [localTime(each.detected_at, each), each.state, each.size,
                       quantity(each.score)])));
    }
  };
}
