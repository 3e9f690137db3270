// Times, shares and counts, as the views say them.

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

export const ago = (seconds) => `${duration(seconds)} ago`;

export const percent = (share) => `${(100 * share).toFixed(share > 0 && share < 0.1 ? 1 : 0)} %`;

export const counted = (count, thing) => `${count || "no"} ${thing}${count === 1 ? "" : "s"}`;

export function lastHour(errorRate, outages) {
  const errors = errorRate ? `${percent(Math.max(errorRate, 0.001))} of requests failed` : "no errors";
  return `Last hour: ${errors}, ${counted(outages, "outage")}.`;
}
