// Times on the workspace's clock. They are handled as if they were UTC, so the browser's own zone never enters.

export const MINUTE = 60e3, DAY = 86400e3;

const iso = ms => new Date(ms).toISOString().slice(0, -1);

export const dayText = ms => iso(ms).slice(0, 10);
export const timeText = ms => iso(ms).replace("T", " ").replace(/(:00)?\.000$/, "");
export const msOf = text => Date.parse(`${text.length > 10 ? text.replace(" ", "T") : `${text}T00:00`}Z`);

/** A span [start, stop) as its two ends, both included: whole days if it is made of them. */
export function endsOf(start, stop) {
  return start % DAY || stop % DAY ? [timeText(start), timeText(stop - stop % 1000)] : [dayText(start), dayText(stop - 1)];
}

/** The span, widened to round ends that are small beside it. */
export function rounded(start, stop, parts = 40) {
  const step = [DAY, 60 * MINUTE, 10 * MINUTE, MINUTE].find(size => size * parts <= stop - start) ?? 1000;
  return [Math.floor(start / step) * step, Math.ceil(stop / step) * step];
}
