// The kinds of panel that the dashboards use. The types make each state its unit and meaning.

import * as grafana from "@grafana/schema";
import type * as BarGauge from "@grafana/schema/dist/esm/raw/composable/bargauge/panelcfg/x/BarGaugePanelCfg_types.gen";
import type * as Stat from "@grafana/schema/dist/esm/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen";
import type * as StateTimeline from "@grafana/schema/dist/esm/raw/composable/statetimeline/panelcfg/x/StateTimelinePanelCfg_types.gen";
import type * as TimeSeries from "@grafana/schema/dist/esm/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";

export const DATASOURCE = { type: "prometheus", uid: "${datasource}" };
export const BASIS_POINTS = "suffix: bp";

type Colour = "green" | "orange" | "red" | "blue" | "text";
type Unit = "none" | "short" | "s" | "dtdurations" | "percentunit" | "bytes" | "ops" | `suffix:${string}`;

interface Spec {
  title: string;
  description: string;
  unit: Unit;
  /** PromQL, by legend. */
  queries: Record<string, string>;
  /** The colour of the lowest values, then each further one with the value that it starts at. */
  colours?: [Colour, ...[number, Colour][]];
  /** Words to show instead of values. */
  words?: Record<number, [string, Colour]>;
  /** What to show without data. */
  absent?: string;
  decimals?: number;
  range?: { min?: number; max?: number };
}

function panel(type: string, spec: Spec, instant: boolean, display: grafana.FieldConfig): grafana.Panel {
  const [lowest, ...higher] = spec.colours ?? ["text"];
  const steps = [{ value: null, color: lowest }, ...higher.map(([value, color]) => ({ value, color }))];
  const words = Object.entries(spec.words ?? {}).map(([value, [text, color]]) => [value, { text, color }]);
  return {
    type,
    title: spec.title,
    description: spec.description,
    datasource: DATASOURCE,
    targets: Object.entries(spec.queries).map(([legendFormat, expr], index) => ({
      refId: String.fromCharCode("A".charCodeAt(0) + index),
      expr,
      legendFormat,
      instant,
      range: !instant,
    })),
    fieldConfig: {
      defaults: {
        unit: spec.unit,
        decimals: spec.decimals,
        noValue: spec.absent,
        ...spec.range,
        color: { mode: grafana.FieldColorModeId.Thresholds },
        thresholds: { mode: grafana.ThresholdsMode.Absolute, steps },
        mappings: spec.words && [{ type: grafana.MappingType.ValueToText, options: Object.fromEntries(words) }],
        ...display,
      },
      overrides: [],
    },
  };
}

const LATEST = { calcs: ["lastNotNull"] };
const TOOLTIP = { mode: grafana.TooltipDisplayMode.Multi, sort: grafana.SortOrder.Descending };
const LEGEND: grafana.VizLegendOptions = {
  showLegend: true,
  displayMode: grafana.LegendDisplayMode.List,
  placement: "bottom",
  calcs: [],
};

/** The present value, large. */
export function stat(spec: Spec & { show?: "name" | "value_and_name" }): grafana.Panel {
  const textModes = { name: grafana.BigValueTextMode.Name, value_and_name: grafana.BigValueTextMode.ValueAndName };
  const options = {
    reduceOptions: LATEST,
    orientation: grafana.VizOrientation.Auto,
    colorMode: grafana.BigValueColorMode.Value,
    graphMode: grafana.BigValueGraphMode.None,
    justifyMode: grafana.BigValueJustifyMode.Center,
    textMode: spec.show ? textModes[spec.show] : grafana.BigValueTextMode.Value,
    percentChangeColorMode: grafana.PercentChangeColorMode.Standard,
    showPercentChange: false,
    wideLayout: true,
  } satisfies Stat.Options;
  return { ...panel("stat", spec, true, {}), options };
}

/** The present value of each series, as a bar. */
export function bars(spec: Spec): grafana.Panel {
  const options = {
    reduceOptions: LATEST,
    orientation: grafana.VizOrientation.Horizontal,
    displayMode: grafana.BarGaugeDisplayMode.Basic,
    valueMode: grafana.BarGaugeValueMode.Text,
    namePlacement: grafana.BarGaugeNamePlacement.Left,
    sizing: grafana.BarGaugeSizing.Auto,
    legend: { ...LEGEND, showLegend: false },
    showUnfilled: true,
    minVizWidth: 8,
    minVizHeight: 16,
    maxVizHeight: 48,
  } satisfies BarGauge.Options;
  return { ...panel("bargauge", spec, true, {}), options };
}

/** Lines over time. Its `colours` are drawn as dashed limits. */
export function graph(spec: Spec & { stacked?: boolean; logarithmic?: boolean }): grafana.Panel {
  const custom = {
    lineWidth: 2,
    fillOpacity: spec.stacked ? 40 : 0,
    showPoints: grafana.VisibilityMode.Auto,
    stacking: { mode: spec.stacked ? grafana.StackingMode.Normal : grafana.StackingMode.None },
    scaleDistribution: spec.logarithmic ? { type: grafana.ScaleDistribution.Log, log: 10 } : undefined,
    thresholdsStyle: spec.colours && { mode: grafana.GraphThresholdsStyleMode.Dashed },
  } satisfies TimeSeries.FieldConfig;
  const options = { legend: LEGEND, tooltip: TOOLTIP } satisfies TimeSeries.Options;
  // A series keeps its colour from panel to panel.
  const color = { mode: grafana.FieldColorModeId.PaletteClassicByName };
  return { ...panel("timeseries", spec, false, { color, custom }), options };
}

/** A band over time for each series, in the colours of its `words`. */
export function timeline(spec: Spec): grafana.Panel {
  const options = {
    legend: LEGEND,
    tooltip: { ...TOOLTIP, mode: grafana.TooltipDisplayMode.Single },
    showValue: grafana.VisibilityMode.Auto,
    mergeValues: true,
    rowHeight: 0.8,
    perPage: 20,
  } satisfies StateTimeline.Options;
  const custom = { fillOpacity: 80, lineWidth: 0 } satisfies StateTimeline.FieldConfig;
  // In the mode Thresholds, this panel would show ranges instead of the words.
  const color = { mode: grafana.FieldColorModeId.Fixed, fixedColor: "text" };
  return { ...panel("state-timeline", spec, false, { color, custom }), options };
}
