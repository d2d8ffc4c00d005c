// Is the farm busy, and which node is sick? No query names a scrape job.

import { dashboard } from "./layout";
import { graph, stat, timeline } from "./panels";

const rate = (series: string): string => `rate(${series}[$__rate_interval])`;
/** Keeps those series of a standard metric that belong to workers. */
const ofWorkers = (series: string): string => `${series} and on (job, instance) contango_worker_slots`;
const byWorker = (expression: string): string => `sum by (instance) (${expression})`;

const SILENT_WORKERS = "up == 0 and on (job, instance) max_over_time(contango_worker_slots[1d])";
/** Dropped from discovery, as a pod is when it dies and when it is scaled away. */
const GONE_WORKERS = "max_over_time(contango_worker_slots[1h]) unless on (job, instance) up";
/** A run tells the two apart, since a worker that is stopped takes its leave. */
const LOST = "max(max_over_time(contango_workers_lost_total[1h]) - min_over_time(contango_workers_lost_total[1h]))";
const SICK_AND_LISTED = `count(contango_worker_connected == 0 or (${SILENT_WORKERS})) or vector(0)`;
const DEAD_AND_GONE = `clamp_max(count(${GONE_WORKERS}), scalar(${LOST} or vector(0))) or vector(0)`;
const COMPUTING = rate("contango_worker_task_duration_seconds_sum");
const PATH_STEPS = rate("contango_worker_path_steps_total");
const CACHE_HITS = `sum(${rate("contango_worker_cache_hits_total")})`;
const quantile = (share: number, histogram: string, labels: string): string =>
  `histogram_quantile(${share}, sum by (${labels}) (${rate(`${histogram}_bucket`)}))`;

const now = [
  stat({
    title: "Workers ready",
    description: "Workers that answer Prometheus and reach NATS.",
    unit: "none",
    queries: { ready: "sum(contango_worker_connected) or vector(0)" },
    colours: ["red", [1, "green"]],
  }),
  stat({
    title: "Workers sick",
    description:
      "Workers that are cut off from NATS, that answered within a day and no longer do, " +
      "or that a run lost within an hour and are no longer listed. Health names them.",
    unit: "none",
    queries: { sick: `(${SICK_AND_LISTED}) + (${DEAD_AND_GONE})` },
    colours: ["green", [1, "red"]],
  }),
  stat({
    title: "Slots",
    description: "Tasks that the farm can compute at once: one for each thread.",
    unit: "none",
    queries: { slots: "sum(contango_worker_slots)" },
    absent: "0",
  }),
  stat({
    title: "Busy",
    description: "Share of the slots that hold a task. Low during a search, whose few tasks cannot be split without end.",
    unit: "percentunit",
    queries: { busy: "sum(contango_worker_busy_slots) / sum(contango_worker_slots)" },
    decimals: 0,
    absent: "no workers",
  }),
  stat({
    title: "Backlog",
    description: "Tasks of all runs that no worker has started. More workers help only while there is one.",
    unit: "short",
    queries: { backlog: "sum(contango_tasks_waiting + contango_tasks_queued)" },
    absent: "no run",
  }),
  stat({
    title: "Builds",
    description: "Workers by version, numerics version and instruction set. A run uses only its own numerics.",
    unit: "none",
    queries: {
      "{{version}} n{{numerics}} {{simd}}": "count by (version, numerics, simd) (contango_worker_build_info)",
    },
    show: "value_and_name",
    absent: "no workers",
  }),
];

const health = [
  timeline({
    title: "Health",
    description: "Each worker as Prometheus sees it. One that is gone has died or been stopped within the hour.",
    unit: "none",
    queries: {
      "{{instance}}": byWorker(`contango_worker_connected + 1 or (${SILENT_WORKERS}) or (${GONE_WORKERS}) * 0 + 3`),
    },
    words: { 0: ["down", "red"], 1: ["no NATS", "orange"], 2: ["ready", "green"], 3: ["gone", "blue"] },
  }),
  graph({
    title: "Speed",
    description: "Path-steps for each second of computing. A line far under the others is a slow or crowded node.",
    unit: "ops",
    queries: { "{{instance}}": `${byWorker(PATH_STEPS)} / (${byWorker(COMPUTING)} > 0)` },
    range: { min: 0 },
  }),
];

const nodes = [
  graph({
    title: "Utilisation",
    description: "CPU time as a share of the slots. A busy worker well under 100% is throttled or shares its cores.",
    unit: "percentunit",
    queries: { "{{instance}}": byWorker(`${rate("process_cpu_seconds_total")} / contango_worker_slots`) },
    range: { min: 0 },
  }),
  graph({
    title: "Failures",
    description: "Tasks that a worker took and did not answer, leaving out those handed back at a shutdown.",
    unit: "suffix: /min",
    queries: {
      "{{instance}}": `60 * ${byWorker(rate('contango_worker_task_failures_total{reason!="handed_back"}'))}`,
    },
    range: { min: 0 },
  }),
  graph({
    title: "Memory",
    description: "Resident memory of each worker and run. It should level off once the cache is full.",
    unit: "bytes",
    queries: {
      "{{instance}}": byWorker(ofWorkers("process_resident_memory_bytes")),
      "run {{run}}": "sum by (run) (process_resident_memory_bytes and on (job, instance) contango_workers)",
    },
    range: { min: 0 },
  }),
];

const flow = [
  graph({
    title: "Queue",
    description: "Tasks of all runs: being computed, in NATS, and held back until NATS has room.",
    unit: "short",
    queries: {
      running: "sum(contango_tasks_running)",
      queued: "sum(contango_tasks_queued)",
      waiting: "sum(contango_tasks_waiting)",
    },
    stacked: true,
  }),
  graph({
    title: "Throughput",
    description: "Tasks finished, by kind.",
    unit: "suffix: /s",
    queries: { "{{kind}}": `sum by (kind) (${rate("contango_tasks_done_total")}) > 0` },
    stacked: true,
  }),
  graph({
    title: "Latency",
    description: "From asking for a task to its answer. What exceeds the compute time was spent waiting.",
    unit: "s",
    queries: {
      median: quantile(0.5, "contango_task_latency_seconds", "le"),
      "95%": quantile(0.95, "contango_task_latency_seconds", "le"),
      "95%, computing only": quantile(0.95, "contango_task_compute_seconds", "le"),
    },
    logarithmic: true,
  }),
];

const trouble = [
  graph({
    title: "Retries",
    description: "Tasks tried again, by reason. They cost time and never change a result.",
    unit: "suffix: /min",
    queries: { "{{reason}}": `60 * sum by (reason) (${rate('contango_tasks_retried_total{reason!="straggler"}')})` },
    stacked: true,
    range: { min: 0 },
  }),
  graph({
    title: "Stragglers",
    description: "Slow tasks at the end of a batch that were sent to a second worker. If many, look at Speed.",
    unit: "suffix: /min",
    queries: { "{{run}}": `60 * sum by (run) (${rate('contango_tasks_retried_total{reason="straggler"}')})` },
    range: { min: 0 },
  }),
  graph({
    title: "Pieces",
    description: "Pieces that tasks were split into. Each repeats some work, so many mean that slots are to spare.",
    unit: "suffix: /s",
    queries: { "{{run}}": `sum by (run) (${rate("contango_task_pieces_total")})` },
    range: { min: 0 },
  }),
  graph({
    title: "Cache hits",
    description: "Share of inputs and built models that workers found in memory. If it stays low, raise cache_mb.",
    unit: "percentunit",
    queries: { hits: `${CACHE_HITS} / (${CACHE_HITS} + sum(${rate("contango_worker_cache_misses_total")}))` },
    range: { min: 0, max: 1 },
  }),
];

export const farm = dashboard({
  uid: "contango-farm",
  title: "The farm",
  description: "Is the farm busy, and which node is sick?",
  span: "3h",
  variables: [],
  rows: [
    { height: 4, panels: now },
    { heading: "Nodes", height: 9, panels: health },
    { height: 8, panels: nodes },
    { heading: "Tasks", height: 8, panels: flow },
    { height: 7, panels: trouble },
  ],
});
