/** What the page says when something fails. */
import { note } from "./dom.js";

/** How Chromium, Firefox and Safari word a request that got no answer, or only part of one. */
const UNANSWERED = /Failed to fetch|network ?error|Load failed|error loading dynamically|module script failed/i;

/** One note stands for all the requests that a lost connection fails. */
export function noteLostConnection(channel?: string): void {
  const what = `The server does not answer${channel ? ` for the channel ${channel}` : ""}.`;
  note("connection", [`${what} Check that geocell serve is running and can be reached.`], "failed");
}

export function noteConnection(): void {
  note("connection");
}

export function noteFailure(topic: string, error: unknown, lead = ""): void {
  const message = error instanceof Object && "message" in error ? String(error.message) : String(error);
  if (UNANSWERED.test(message)) {
    note(topic);
    noteLostConnection();
  } else note(topic, [lead + message], "failed");
}
