import { join } from "node:path";
import { GeocellError, messageOf } from "../errors.js";
import { MAIN, Store } from "../versions/store.js";
import { watchFiles } from "../watching.js";
import { type Reader, open } from "./reader.js";

export interface FollowOptions {
  channel?: string;
  onSwitch?: (reader: Reader, previous: Reader) => void;
  /** The channel now points at something that cannot be opened; `current` stays as it was. */
  onError?: (error: GeocellError) => void;
}

export interface Follower {
  /** The version that the channel is at. Earlier readers go on working. */
  readonly current: Reader;
  close(): Promise<void>;
}

/** Milliseconds between looks at the channel, for file systems that send no events. */
const POLL_MS = 500;

/**
 * Follows a channel, and tells of each commit or switch that moves it.
 *
 * The channel is `main` by default. Once it runs, failures go to `onError`.
 *
 * @throws GeocellError `input` for a store or channel that is not there.
 */
export async function follow(
  path: string,
  { channel = MAIN, onSwitch, onError }: FollowOptions = {},
): Promise<Follower> {
  const store = Store.open(path);
  const folder = join(store.channelFolder(channel), "Metadata");
  let current = open(store.root, { channel });
  let failure = "";
  const look = (): void => {
    const previous = current;
    try {
      if ((store.nameOf(store.head(channel)) ?? null) !== current.version) current = open(store.root, { channel });
      failure = "";
    } catch (error) {
      if (failure !== messageOf(error))
        onError?.(error instanceof GeocellError ? error : new GeocellError("input", messageOf(error)));
      failure = messageOf(error);
    }
    if (current !== previous) onSwitch?.(current, previous);
  };
  const watcher = await watchFiles(folder, look, look, 0);
  const timer = setInterval(look, POLL_MS);
  return {
    get current() {
      return current;
    },
    close: () => {
      clearInterval(timer);
      return watcher.close();
    },
  };
}
