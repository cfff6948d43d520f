// The daemon's HTTP API, and what every module knows of the site and the visitor.

export const site = {};
export const session = {};

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function ask(path, options, seconds) {
  let answer, body;
  try {
    answer = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(1000 * seconds) });
    body = await answer.json();
  } catch {
    throw new Refusal(0, "Standpipe did not answer. Look at the state of the plant before you try again.");
  }
  if (!answer.ok) throw new Refusal(answer.status, body.error);
  return body;
}

export const get = (path, query = {}, seconds = 5) => ask(`${path}?${new URLSearchParams(query)}`, {}, seconds);

export function send(path, body, method = "POST") {
  const headers = { "Content-Type": "application/json", "X-Standpipe-Proof": session.proof ?? "" };
  return ask(path, { method, headers, body: JSON.stringify(body) }, 600);
}

export const mayOrder = () => session.role === "operator";
