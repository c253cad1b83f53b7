// The job in work: how far it has come, and the time that is left.
import { byId, setText } from "./dom.js";
import { duration, settings } from "./format.js";

export function drawJob({ state, summary }) {
  const job = state.one("job"), serial = state.one("products")?.serial;
  const left = job?.seconds_left === undefined ? "time left not yet known" : `about ${duration(job.seconds_left)} left`;
  setText("job-heading", job && !summary.busy ? "Last job" : "Job");
  setText("job-name", job?.name ?? "None has been started");
  setText("job-values", job ? [settings(job.set), `started by ${job.by}`].filter(Boolean).join(" · ") : "");
  byId("progress").hidden = !job?.total;
  if (job?.total) Object.assign(byId("progress"), { max: job.total, value: job.done });
  setText("job-done", job?.total ? `${job.done} of ${job.total} done` : "");
  setText("job-left", job?.total && summary.busy ? left : "");
  setText("job-counts", [summary.counts, summary.busy && serial].filter(Boolean).join(" · "));
}
