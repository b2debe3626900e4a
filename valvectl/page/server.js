// Requests to valvectl. The page's own address holds the token, so relative ones do too.

import { ask, say } from "./dialog.js";

/** Tells this tab from every other, and from itself after a reload. */
export const page = crypto.randomUUID();

/** The user has said no, or has pressed stop: nothing to report. */
export class Cancelled extends Error {}

/** The server is at another tab's work. */
export class Busy extends Error {}

/** Which choice of node and channel the page shows. The server refuses work for an older one. */
export const shown = { selection: 0 };

/** @param {string} name @param {object} body @returns {Promise<any>} */
export async function post(name, body = {}) {
  const request = { method: "POST", body: JSON.stringify({ ...body, page }) };
  const response = await fetch(`api/${name}`, request).catch(() => {
    throw new Error("valvectl does not answer");
  });
  return { ...(await response.json()), status: response.status };
}

let last = Promise.resolve();
let stops = 0;

/** Drops the work that is still waiting its turn. */
export function forgetWaitingWork() {
  stops += 1;
}

/**
 * One operation at a time, since a browser has only six connections and stop needs one of them.
 * @param {string} name @param {object} body
 */
function inTurn(name, body) {
  const stopsBefore = stops;
  const reply = last.then(() => {
    if (stops !== stopsBefore) throw new Cancelled();
    return post(name, body);
  });
  last = reply.catch(() => {});
  return reply;
}

/**
 * Runs an operation, and puts the server's questions to the user.
 * @param {string} name @param {object} values @returns {Promise<any>}
 */
export async function call(name, values = {}) {
  const body = { ...values, selection: shown.selection };
  let reply = await inTurn(name, body);
  while (reply.question) {
    const answer = await ask(
      [...reply.warnings.map(sentence), reply.question].join("\n\n"),
      reply.may_stand,
    );
    if (answer === "no") throw new Cancelled();
    reply = await inTurn(name, { ...body, ticket: reply.ticket, standing: answer === "standing" });
  }
  for (const warning of reply.warnings ?? []) say(sentence(warning), "warning");
  if (reply.stopped) throw new Cancelled();
  if (reply.error) throw new (reply.busy ? Busy : Error)(sentence(reply.error));
  return reply.result;
}

/** @param {string} text */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {number} milliseconds */
export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * Like `call`, for a reading that can wait until a stop or another tab's work is over.
 * @param {string} name @param {object} values
 */
export async function look(name, values = {}) {
  for (;;) {
    try {
      return await call(name, values);
    } catch (error) {
      if (!(error instanceof Busy || error instanceof Cancelled)) throw error;
      await pause(250);
    }
  }
}
