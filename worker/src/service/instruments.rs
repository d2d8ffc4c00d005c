//! A Prometheus registry with short ways to fill it.

use std::collections::HashMap;

use contango_protocol::task::NUMERICS_VERSION;
use prometheus::core::Collector;
use prometheus::{Gauge, GaugeVec, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts, Registry};

/// In seconds: tasks take from 10 ms to several seconds, and may wait for minutes.
const DURATION_BUCKETS: [f64; 14] =
    [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0, 1800.0];

#[derive(Default)]
pub struct Instruments(Registry);

impl Instruments {
    /// Every metric gets the label `run`.
    pub fn for_run(name: &str) -> Self {
        let labels = HashMap::from([("run".to_owned(), name.to_owned())]);
        Self(Registry::new_custom(None, Some(labels)).expect("the label's name is valid"))
    }

    fn add<T: Collector + Clone + 'static>(&self, metric: prometheus::Result<T>) -> T {
        let metric = metric.expect("metric names are valid");
        self.0.register(Box::new(metric.clone())).expect("metric names are distinct");
        metric
    }

    pub fn gauge(&self, name: &str, help: &str) -> Gauge {
        self.add(Gauge::new(name, help))
    }

    /// Without labels, this is a gauge that is absent until it is set.
    pub fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> GaugeVec {
        self.add(GaugeVec::new(Opts::new(name, help), labels))
    }

    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        self.add(IntCounter::new(name, help))
    }

    /// One counter for each value, present from the start so that its first rise is seen.
    pub fn counters(&self, name: &str, help: &str, label: &str, values: &[&str]) -> IntCounterVec {
        let counters = self.add(IntCounterVec::new(Opts::new(name, help), &[label]));
        for value in values {
            counters.with_label_values(&[value]);
        }
        counters
    }

    /// A histogram of seconds for each kind of task.
    pub fn durations(&self, name: &str, help: &str) -> HistogramVec {
        let options = HistogramOpts::new(name, help).buckets(DURATION_BUCKETS.into());
        let histograms = self.add(HistogramVec::new(options, &["kind"]));
        for kind in contango_protocol::task::Task::KINDS {
            histograms.with_label_values(&[kind]);
        }
        histograms
    }

    /// The build's info metric and, on Linux, the standard `process_*` metrics.
    pub fn describe_process(&self, build_info: &str) {
        self.gauges(
            build_info,
            "Always 1; the labels describe the program",
            &["version", "numerics", "simd"],
        )
        .with_label_values(&[
            env!("CARGO_PKG_VERSION"),
            &NUMERICS_VERSION.to_string(),
            crate::compute::simd_level(),
        ])
        .set(1.0);
        #[cfg(target_os = "linux")]
        self.0
            .register(Box::new(prometheus::process_collector::ProcessCollector::for_self()))
            .expect("metric names are distinct");
    }

    pub fn render(&self) -> String {
        prometheus::TextEncoder::new().encode_to_string(&self.0.gather()).expect("gathered metrics are valid")
    }
}
