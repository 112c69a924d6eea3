/** What the page shows. It is all in the address, after the `#`. */
export interface View {
  /** Zoom, latitude and longitude, with `/` between them. */
  map?: string;
  /** Without a version the page follows a channel. */
  at?: string;
  channel?: string;
  compare?: string;
  /** The groups that are switched off. */
  off?: string;
  grid?: string;
  findings?: string;
  network?: string;
  from?: string;
  to?: string;
  /** `3d`. */
  view?: string;
  /** The heading, the tilt, and the metres above the ground of what is in the middle, with `/` between them. */
  look?: string;
  /** The property that models are coloured by. */
  colour?: string;
  night?: string;
}

/** With no more digits than the zoom can show. */
export function placeText(zoom: number, lat: number, lon: number): string {
  const digits = Math.ceil(zoom * 0.31) + 1;
  return `${Number(zoom.toFixed(2))}/${lat.toFixed(digits)}/${lon.toFixed(digits)}`;
}

export function currentView(): View {
  return Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
}

/** An empty value takes its key out. So does the token, which is in a cookie by now. */
export function changeView(change: View): void {
  const entries = Object.entries({ ...currentView(), ...change }).filter(([, value]) => value !== "");
  const hash = new URLSearchParams(entries).toString().replaceAll("%2F", "/").replaceAll("%2C", ",");
  history.replaceState(null, "", `${location.pathname}#${hash}`);
}
