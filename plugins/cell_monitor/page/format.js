// Times and values as people read them.

const dated = (wall) => new Date(wall * 1000);
export const clock = (wall) => dated(wall).toLocaleTimeString([], { hourCycle: "h23" });
export const minute = (wall) => dated(wall).toLocaleTimeString([], { hourCycle: "h23", hour: "2-digit", minute: "2-digit" });
export const day = (wall) => dated(wall).toLocaleDateString([], { weekday: "short", day: "numeric", month: "short" });

export function duration(seconds) {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  if (seconds < 99.5) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// A job's values, with files by their names alone.
export const settings = (set) => Object.entries(set).map(([name, text]) => (
  `${name.replaceAll("_", " ")}: ${text.replace(/\/[^,"{}]*\//g, "").replace(/["{}]|mesh"?: ?/g, "")}`)).join(" · ");
