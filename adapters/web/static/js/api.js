// The daemon's HTTP interface. A token or a link's key travels in a header, never in a cookie,
// so a request that another site's page makes cannot carry it.

const TOKEN_KEY = "wattloom-token";
const TIMEOUT_MS = 10_000;

let bearer = () => localStorage.getItem(TOKEN_KEY);

export class Refusal extends Error {
  constructor(status, reason) {
    super(reason);
    this.needsToken = status === 401;
  }
}

export const rememberToken = (token) => localStorage.setItem(TOKEN_KEY, token);

/** A charger's page sends its link's key, and never the site's token. */
export function useKey(key) {
  bearer = () => key;
}

export const read = async (name, query) => (await send(name, query)).json();

/** With a payload it is a command, and takes what the MQTT topic of that name takes. */
export async function send(name, query, payload) {
  const token = bearer();
  const response = await fetch(`api/${name}${query ? `?${new URLSearchParams(query)}` : ""}`, {
    method: payload ? "POST" : "GET",
    body: payload && JSON.stringify(payload),
    headers: {
      "Content-Type": "application/json",
      ...(token && { Authorization: `Bearer ${token}` }),
    },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}
