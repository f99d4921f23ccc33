// Every request that the page makes. They go to the proxy that served it, with the visitor's own credentials.

// The origin leaves out a user and password in the address, which fetch refuses.
const here = location.origin + location.pathname;
let authorization = null;

export function signIn(user, password, apiKey) {
  if (apiKey && (user || password)) throw new Error("Give either a user or an API key, not both.");
  if (/[^!-~]/.test(apiKey)) throw new Error("An encoded API key is one word of Base64.");
  const basic = btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${password}`)));
  authorization = apiKey ? `ApiKey ${apiKey}` : user || password ? `Basic ${basic}` : null;
}

export const resolveIndices = (signal) => ask("../_resolve/index/*", null, signal);

export const fieldCapabilities = async (index, signal) =>
  ask(`../${segment(index)}/_field_caps?fields=*`, null, signal);

export const search = async (index, body, signal) => ask(`../${segment(index)}/_search`, body, signal);

export const pairs = async (index, body, signal) => ask(`pairs?index=${segment(index)}`, body, signal);

export const notes = async (index, body, signal) => ask(`notes?index=${segment(index)}`, body, signal);

// A link can set the index, and must not reach another endpoint with it: `/_scripts/_search` stores a script.
function segment(index) {
  if (/^(_(?!all$)|\.{0,2}$)/.test(index)) throw new Error(`[${index}] is not the name of an index.`);
  return encodeURIComponent(index);
}

async function ask(path, body, signal) {
  const headers = { Accept: "application/json" };
  if (body) headers["Content-Type"] = "application/json";
  if (authorization) headers.Authorization = authorization;
  const response = await fetch(new URL(path, here), {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers,
    signal,
    // Otherwise the browser would answer a refusal of typed credentials with those that it remembers.
    credentials: authorization ? "omit" : "same-origin",
  }).catch(() => {
    throw new Error("The proxy did not answer. Is it still running?");
  });
  const reply = await response.json().catch(() => null);
  if (response.ok && reply) return reply;
  throw Object.assign(new Error(`${reasonOf(reply?.error)} (${response.status})`), { status: response.status });
}

function reasonOf(error) {
  if (!error) return "The reply did not come from a search engine";
  return String(error.root_cause?.[0]?.reason ?? error.reason ?? error.type ?? error);
}
