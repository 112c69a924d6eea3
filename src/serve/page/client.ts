import { note } from "./dom.js";
import { noteConnection, noteFailure } from "./failures.js";

const running = new Map<string, AbortController>();

export function cancel(topic: string): void {
  running.get(topic)?.abort();
  note(topic);
}

/** Undefined if it failed, which the page then says, or if a later request on its topic has taken its place. */
export async function ask<T>(
  topic: string,
  path: string,
  query: Record<string, string> = {},
  waiting?: string,
): Promise<T | undefined> {
  cancel(topic);
  const controller = new AbortController();
  running.set(topic, controller);
  if (waiting !== undefined) note(topic, [waiting]);
  try {
    const response = await fetch(`${path}?${new URLSearchParams(query).toString()}`, { signal: controller.signal });
    const body: unknown = await response.json();
    noteConnection();
    if (!response.ok) throw new Error((body as { description: string }).description);
    note(topic);
    return body as T;
  } catch (error) {
    if (!controller.signal.aborted) noteFailure(topic, error);
    return undefined;
  }
}
