// Will the run finish in time, and is its fit good?

import { RUN_VARIABLE, dashboard } from "./layout";
import { BASIS_POINTS, bars, graph, stat } from "./panels";

const RUN = 'run="$run"';
const NO_RUN = "no run";
const SHARE = { min: 0, max: 1 };
/** Where ContangoPoorFit fires. */
const POOR_FIT_BP = 25;
/** Where ContangoSelfCheckFailed fires. */
const SELF_CHECK_BP = 10;

/** A restarted run may be another instance, and is still the same line. */
const gauge = (name: string): string => `max(contango_${name}{${RUN}})`;
const byModel = (name: string): string => `max by (model, commodity) (contango_${name}{${RUN}})`;
const parameters = (name: string, model: string): string =>
  `max by (commodity, parameter) (contango_${name}{${RUN}, model="${model}"})`;
const phases = (...names: string[]): Record<string, string> =>
  Object.fromEntries(
    names.map((name) => [name.replace("_", " "), `max(contango_run_phase_progress_ratio{${RUN}, phase="${name}"})`]),
  );

const now = [
  stat({
    title: "Phase",
    description: "What the run is doing.",
    unit: "none",
    queries: { "{{phase}}": `max by (phase) (contango_run_phase{${RUN}}) == 1` },
    show: "name",
    absent: NO_RUN,
  }),
  stat({
    title: "Done",
    description: "Share of the whole study's expected work.",
    unit: "percentunit",
    queries: { done: gauge("run_progress_ratio") },
    decimals: 0,
    absent: NO_RUN,
  }),
  stat({
    title: "Time left",
    description: "At the pace so far. Unknown until some work is done.",
    unit: "s",
    queries: { left: gauge("run_time_left_seconds") },
    absent: "unknown",
  }),
  stat({
    title: "Ahead of deadline",
    description: "The deadline less the expected end. Negative and red: the run will be stopped unfinished.",
    unit: "s",
    queries: { margin: `${gauge("run_deadline_timestamp_seconds")} - time() - ${gauge("run_time_left_seconds")}` },
    colours: ["text", [-1e12, "red"], [0, "orange"], [1800, "green"]],
    absent: "unknown",
  }),
  stat({
    title: "Fit error",
    description: `Mean absolute error at the best point so far; a spread's tick counts as 5 bp. Red from ${POOR_FIT_BP} bp.`,
    unit: BASIS_POINTS,
    queries: { "{{model}} {{commodity}}": `1e4 * ${byModel("fit_error_ratio")}` },
    show: "value_and_name",
    colours: ["text", [0, "green"], [POOR_FIT_BP, "red"]],
    decimals: 1,
    absent: "no fit",
  }),
  stat({
    title: "Self-check",
    description: `Each model's largest simulated less fitted vol, beyond noise. Red from ${SELF_CHECK_BP} bp either way.`,
    unit: BASIS_POINTS,
    queries: { "{{model}} {{commodity}}": `1e4 * abs(${byModel("self_check_error_ratio")})` },
    show: "value_and_name",
    colours: ["text", [0, "green"], [SELF_CHECK_BP, "red"]],
    decimals: 1,
    absent: "not yet",
  }),
  stat({
    title: "Workers",
    description: "Workers that this run can use; none while it is cut off from NATS.",
    unit: "none",
    queries: { workers: `${gauge("workers")} * ${gauge("queue_connected")}` },
    colours: ["text", [0, "red"], [1, "green"]],
    absent: NO_RUN,
  }),
];

const progress = [
  graph({
    title: "Time left against the deadline",
    description: "The run is in time while the expected line stays under the allowed one.",
    unit: "s",
    queries: {
      expected: gauge("run_time_left_seconds"),
      allowed: `${gauge("run_deadline_timestamp_seconds")} - time()`,
    },
    range: { min: 0 },
  }),
  bars({
    title: "Calibration",
    description: "Share of each phase done. A phase that the job does not need fills at once.",
    unit: "percentunit",
    queries: phases("global_search", "local_search", "smiles", "macro_fit"),
    colours: ["blue", [1, "green"]],
    range: SHARE,
    decimals: 0,
    absent: NO_RUN,
  }),
  bars({
    title: "Prices and risk",
    description:
      "The ladders' rungs; prices, deltas and vegas; and theta, scenarios, parameter risk and the day's change. " +
      "They advance side by side.",
    unit: "percentunit",
    queries: phases("bumps", "pricing", "repricing"),
    colours: ["blue", [1, "green"]],
    range: SHARE,
    decimals: 0,
    absent: NO_RUN,
  }),
];

const search = [
  graph({
    title: "Convergence",
    description: "The least loss over index and spread options. It can jump when the search moves on to more paths.",
    unit: BASIS_POINTS,
    queries: { "{{model}} {{commodity}}": `1e4 * ${byModel("fit_loss")}` },
    logarithmic: true,
  }),
  graph({
    title: "Micro parameters",
    description: "The futures model's best point. One that sticks to a bound of the job wants a wider range.",
    unit: "none",
    queries: { "{{commodity}} {{parameter}}": parameters("fit_parameter", "micro") },
  }),
  graph({
    title: "Macro parameters",
    description: "The index model's best point. Empty if the job has no macro model.",
    unit: "none",
    queries: { "{{parameter}}": parameters("fit_parameter", "macro") },
  }),
];

const lastRun = [
  stat({
    title: "Last run",
    description: "How the last run of this name ended. A run that was killed reports nothing.",
    unit: "none",
    queries: { outcome: gauge("last_run_exit_code") },
    words: { 0: ["succeeded", "green"], 1: ["failed", "red"], 2: ["bad input", "red"], 4: ["warnings", "orange"] },
    absent: "no report",
  }),
  stat({
    title: "It took",
    description: "The last run's duration; for a resumed run, that of its last part.",
    unit: "s",
    queries: { duration: gauge("last_run_duration_seconds") },
    absent: "no report",
  }),
  stat({
    title: "Its tasks",
    description: "As in run.json: computed, served from the journal, tried again, and given up.",
    unit: "short",
    queries: {
      "{{state}}": `max by (state) (contango_last_run_tasks{${RUN}, state=~"done|from_journal|retried|failed"})`,
    },
    show: "value_and_name",
    absent: "no report",
  }),
  stat({
    title: "Since the last success",
    description: "Up to three days is normal over a weekend.",
    unit: "dtdurations",
    queries: { age: `time() - ${gauge("last_success_timestamp_seconds")}` },
    colours: ["text", [3.5 * 86400, "red"]],
    absent: "never",
  }),
];

const nights = [
  graph({
    title: "Final fit error",
    description: "Mean absolute error of the last success. Widen the time range to compare nights.",
    unit: BASIS_POINTS,
    queries: { "{{model}} {{commodity}}": `1e4 * ${byModel("last_success_fit_error_ratio")}` },
    colours: ["green", [POOR_FIT_BP, "red"]],
    range: { min: 0 },
  }),
  graph({
    title: "Final self-check",
    description: "The last success's largest simulated less fitted vol, beyond noise. A run warns from 10 bp either way.",
    unit: BASIS_POINTS,
    queries: { "{{model}} {{commodity}}": `1e4 * ${byModel("last_success_self_check_error_ratio")}` },
  }),
  graph({
    title: "Warnings",
    description: "The last success's warnings that can change a figure and are not accepted. They are for the desk.",
    unit: "short",
    queries: {
      all: `sum(max by (code) (contango_last_success_warnings{${RUN}}))`,
      "{{code}}": `max by (code) (contango_last_success_warnings{${RUN}}) > 0`,
    },
    range: { min: 0 },
  }),
  graph({
    title: "Final micro parameters",
    description: "Those of the last success. A jump between two nights moves prices and hedges.",
    unit: "none",
    queries: { "{{commodity}} {{parameter}}": parameters("last_success_fit_parameter", "micro") },
  }),
];

export const tonight = dashboard({
  uid: "contango-tonight",
  title: "Tonight's run",
  description: "Will the run finish in time, and is its fit good?",
  span: "3h",
  variables: [RUN_VARIABLE],
  rows: [
    { height: 4, panels: now },
    { height: 7, panels: progress },
    { heading: "Search", height: 8, panels: search },
    { heading: "Finished runs", height: 4, panels: lastRun },
    { height: 7, panels: nights },
  ],
});
