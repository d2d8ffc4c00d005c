// A dashboard from rows of panels.

import * as grafana from "@grafana/schema";

import { DATASOURCE } from "./panels";

const GRID_WIDTH = 24;

/** Its panels share the width equally. */
interface Row {
  heading?: string;
  height: number;
  panels: grafana.Panel[];
}

interface Spec {
  uid: string;
  title: string;
  description: string;
  /** How far back it looks when it is opened. */
  span: string;
  variables: grafana.VariableModel[];
  rows: Row[];
}

function place(rows: Row[]): (grafana.Panel | grafana.RowPanel)[] {
  const placed: (grafana.Panel | grafana.RowPanel)[] = [];
  let y = 0;
  for (const { heading, height, panels } of rows) {
    if (heading) {
      const gridPos = { x: 0, y: y++, w: GRID_WIDTH, h: 1 };
      placed.push({ id: placed.length + 1, type: "row", title: heading, collapsed: false, panels: [], gridPos });
    }
    const edge = (index: number): number => Math.round((GRID_WIDTH * index) / panels.length);
    for (const [index, panel] of panels.entries()) {
      const gridPos = { x: edge(index), y, w: edge(index + 1) - edge(index), h: height };
      placed.push({ id: placed.length + 1, ...panel, gridPos });
    }
    y += height;
  }
  return placed;
}

export const RUN_VARIABLE: grafana.VariableModel = {
  type: "query",
  name: "run",
  label: "Run",
  datasource: DATASOURCE,
  query: 'label_values({__name__=~"contango_build_info|contango_last_run_success"}, run)',
  refresh: grafana.VariableRefresh.onTimeRangeChanged,
  current: { text: "nightly", value: "nightly" },
};

const DATASOURCE_VARIABLE: grafana.VariableModel = {
  type: "datasource",
  name: "datasource",
  label: "Data source",
  query: "prometheus",
};

const OTHER_DASHBOARD: grafana.DashboardLink = {
  type: "dashboards",
  tags: ["contango"],
  title: "Contango",
  icon: "dashboard",
  tooltip: "",
  keepTime: true,
  includeVars: true,
  asDropdown: false,
  targetBlank: false,
};

export function dashboard({ span, variables, rows, ...names }: Spec): grafana.Dashboard {
  return {
    ...names,
    schemaVersion: 41,
    tags: ["contango"],
    timezone: "browser",
    time: { from: `now-${span}`, to: "now" },
    refresh: "30s",
    graphTooltip: grafana.DashboardCursorSync.Crosshair,
    links: [OTHER_DASHBOARD],
    templating: { list: [DATASOURCE_VARIABLE, ...variables] },
    panels: place(rows),
  };
}
