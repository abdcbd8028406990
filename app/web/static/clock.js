// Times on the workspace's clock. They are handled as if they were UTC, so the browser's own zone never enters.

export const MINUTE = 60e3, DAY = 86400e3;

const iso = ms => new Date(ms).toISOString().slice(0, -1);

export const dayText = ms => iso(ms).slice(0, 10);
export const timeText = ms => iso(ms).replace("T", " ").replace(/(:00)?\.000$/, "");
export const hasTimeOfDay = text => text.length > "YYYY-MM-DD".length;
export const msOf = text => Date.parse(hasTimeOfDay(text) ? `${text.replace(" ", "T")}Z` : `${text}T00:00Z`);

/** A span [start, stop) as its two ends, both included: whole days if it is made of them. */
export function endsOf(start, stop) {
  const isWholeDays = start % DAY === 0 && stop % DAY === 0;
  return isWholeDays ? [dayText(start), dayText(stop - 1)] : [timeText(start), timeText(stop - stop % 1000)];
}

/** The span, widened to round ends that are small beside it. */
export function rounded(start, stop, parts = 40) {
  const step = [DAY, 60 * MINUTE, 10 * MINUTE, MINUTE].find(size => size * parts <= stop - start) ?? 1000;
  return [Math.floor(start / step) * step, Math.ceil(stop / step) * step];
}
