// The pair is kept after a logout, to show that the server no longer accepts it.
let pair = {};

const SAME_PAIR =
  'This is the same pair. One that is under 10 seconds old is not replaced, so that tabs which refresh together agree.\n';

const shorten = (name, value) => (name.endsWith('Token') ? `${value.slice(0, 18)}…` : value);

async function call(method, path, { token, body }) {
  const headers = {
    ...(token && { authorization: `Bearer ${token}` }),
    ...(body && { 'content-type': 'application/json' }),
  };
  const output = document.querySelector('output');
  try {
    const response = await fetch(path, { method, headers, body: JSON.stringify(body) });
    const answer = await response.json();
    const why = answer.refreshToken && answer.refreshToken === pair.refreshToken ? SAME_PAIR : '';
    if (answer.accessToken) pair = answer;
    output.value = `${method} ${path}: ${response.status}\n${why}${JSON.stringify(answer, shorten, 2)}`;
  } catch {
    output.value = `${method} ${path}: no answer\nThe server cannot be reached. Try again.`;
  }
  output.scrollIntoView({ block: 'nearest' });
}

const onClick = (selector, action) => document.querySelector(selector).addEventListener('click', action);

document.querySelector('main form').addEventListener('submit', (event) => {
  event.preventDefault();
  call('POST', '/api/login', { body: Object.fromEntries(new FormData(event.target)) });
});
onClick('#me', () => call('GET', '/api/me', { token: pair.accessToken }));
onClick('#refresh', () => call('POST', '/api/refresh', { token: pair.refreshToken }));
onClick('#logout', () => call('POST', '/api/logout', { token: pair.refreshToken }));
