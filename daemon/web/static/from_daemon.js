// The live page's source. It is polled, because an EventSource cannot carry the bearer token.
'use strict';

const kTimeoutMs = 20e3;
const kMostPeers = 8;
// Servers and proxies limit the length of an address.
const kLongestQuery = 2000;

/**
 * @param {string} path
 * @param {Fields} [body]
 */
async function fetchReply(path, body) {
  const token = sessionStorage.getItem('token');
  // A header holds bytes, and the daemon compares the token's in UTF-8.
  const bytes = String.fromCharCode(...new TextEncoder().encode(token ?? ''));
  const timeout = new AbortController();
  setTimeout(() => timeout.abort(), kTimeoutMs);
  const {status, answer} =
      await fetch(`api/${path}`, {
        headers: token ? {Authorization: `Bearer ${bytes}`} : {},
        signal: timeout.signal,
        ...(body ? {method: 'POST', body: JSON.stringify(body)} : {})
      })
          .then(async (reply) => ({status: reply.status, answer: await reply.json()}))
          .catch(() => {
            throw new Trouble(kNoAnswer, 0);
          });
  if (answer.ok) return answer;
  throw new Trouble(answer.error, status);
}

/**
 * @param {Alert} alert
 * @param {Series|null} series
 */
async function namesOfReferences({compared_with: kind}, series) {
  if (kind === 'drivers') return series?.drivers?.names ?? [];
  const group = kind && series?.peers ? await source.ask('peers', {key: series.peers.group}) : null;
  const names =
      (group?.members ?? []).map(({name}) => name).filter((name) => name !== series?.name).sort();
  return names.filter((_name, i) => i % Math.ceil(names.length / kMostPeers) === 0);
}

/** @type {Source} */
const source = {
  isLive: true,
  title: 'outlierd',
  now: Date.now,
  ask(verb, parameters = {}) {
    const query = String(new URLSearchParams(
        Object.entries(parameters).map(([key, value]) => [key, String(value)])));
    const reply = query.length > kLongestQuery ? fetchReply(verb, parameters) :
                                                 fetchReply(`${verb}?${query}`);
    return reply.catch((trouble) => trouble.status === kNotFound ? null : Promise.reject(trouble));
  },
  act: fetchReply,
  async referencesOf(alert, series) {
    const names = await namesOfReferences(alert, series);
    return Promise.all(names.map(async (name) => {
      const points = (await source.ask('series', {name}))?.points ?? [];
      return {name, points: points.map((point) => [timeOf(point), point.value])};
    }));
  }
};
