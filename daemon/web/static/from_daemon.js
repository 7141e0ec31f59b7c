// The live page's source. It is polled, because an EventSource cannot carry the bearer token.
'use strict';

/**
 * @param {string} path
 * @param {Fields} [body]
 */
async function fetchReply(path, body) {
  const token = sessionStorage.getItem('token');
  const reply = await fetch(`api/${path}`, {
                  headers: token ? {Authorization: `Bearer ${token}`} : {},
                  ...(body ? {method: 'POST', body: JSON.stringify(body)} : {})
                }).catch(() => {
    throw new Error('The daemon does not answer, so this may be out of date.');
  });
  byId('login').hidden = reply.status !== 401;
  const answer = await reply.json();
  if (answer.ok) return answer;
  if (reply.status === 404 && !body) return null;
  throw new Error(answer.error);
}

/** @type {Source} */
const source = {
  isLive: true,
  title: 'outlierd',
  now: Date.now,
  ask: (verb, parameters = {}) => fetchReply(`${verb}?${
      new URLSearchParams(
          Object.entries(parameters).map(([key, value]) => [key, String(value)]))}`),
  act: fetchReply
};
