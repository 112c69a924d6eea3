/** The files of a channel that links to a version. */
import type { Layer } from "../overlay/chain.js";
import { featureDictionary } from "../overlay/model-folders.js";
import { Overlay } from "../overlay/overlay.js";
import { ownDictionary } from "../store/feature-dictionary.js";
import { DICTIONARY_XML, type Edition, VERSION_XML, fixedMetadata, versionXml } from "../store/metadata.js";
import { inheritedMetadata } from "./finish.js";
import { GLOBAL_XML, channelGlobalXml } from "./global-metadata.js";
import type { Store } from "./store.js";

/** What a client looks for in the version that it is pointed at. No reader looks beneath for it (Volume 1 §3.2.3.2). */
export const CARRIED = /^Metadata\/(Defaults|Materials|Feature_Data_Dictionary|Lights|Lights_.+)\.xml$/i;

/** What a channel repeats of a chain's metadata. Nothing of a version on separate media may reach the store. */
export function carriedBy(chain: readonly Layer[], edition: Edition, store?: Store): Map<string, Buffer> {
  const layers = chain.filter(({ root, extension }) => extension === undefined && !store?.isExternal(root));
  const carried = inheritedMetadata(layers, (path) => CARRIED.test(path));
  // OGC's own labels tell nothing of what is on separate media.
  const dictionary =
    featureDictionary(new Overlay(layers), edition) ??
    (layers.length < chain.length && featureDictionary(new Overlay(chain), edition) && ownDictionary(edition, {}));
  if (dictionary) carried.set(DICTIONARY_XML, dictionary);
  return carried;
}

export function linkingFiles(
  channel: string,
  edition: Edition,
  link: string | undefined,
  carried: ReadonlyMap<string, Buffer>,
): Map<string, Buffer> {
  return new Map([
    ...fixedMetadata(edition),
    ...carried,
    [GLOBAL_XML, channelGlobalXml(channel)],
    [VERSION_XML, versionXml(edition, link)],
  ]);
}
