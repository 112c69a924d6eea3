const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

let received: NodeJS.Signals | undefined;

/** For work that has temporary files outside a store: Ctrl-C aborts it, so that it clears them. A second one ends it at once. */
export function abortOnInterrupt(): AbortSignal {
  const controller = new AbortController();
  const abort = (signal: NodeJS.Signals): void => {
    for (const each of SIGNALS) process.off(each, abort);
    received = signal;
    controller.abort();
  };
  for (const signal of SIGNALS) process.on(signal, abort);
  return controller.signal;
}

/** Ends the process as the signal would have, so that a calling script stops too. */
export function endIfInterrupted(): void {
  if (received) process.kill(process.pid, received === "SIGHUP" ? "SIGTERM" : received);
}
