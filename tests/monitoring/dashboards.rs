//! The provisioned dashboards, read as Grafana reads them.

use contango_tests::prometheus::Prometheus;
use serde_json::Value;

use crate::shipped;

fn dashboard(name: &str) -> Value {
    serde_json::from_str(&shipped(&format!("deploy/grafana/dashboards/{name}.json"))).unwrap()
}

fn panels() -> Vec<Value> {
    let all = ["tonight", "farm"].into_iter().flat_map(|name| dashboard(name)["panels"].as_array().cloned());
    all.flatten().filter(|panel| panel["type"] != "row").collect()
}

/// Asserts that every query had a number to show at some time since `since`.
pub fn assert_all_show_data(prometheus: &Prometheus, run: &str, since: f64) {
    let mut empty = Vec::new();
    for panel in panels() {
        for target in panel["targets"].as_array().unwrap() {
            // A fallback would pass for data.
            let query = target["expr"].as_str().unwrap().trim_end_matches(" or vector(0)");
            let query = query.replace("$run", run).replace("$__rate_interval", "10s");
            if !prometheus.history(&query, since).iter().any(|value| value.is_finite()) {
                empty.push(format!("{}: {query}", panel["title"]));
            }
        }
    }
    assert!(empty.is_empty(), "no data for:\n{}", empty.join("\n"));

    let picker = dashboard("tonight")["templating"]["list"][1]["query"].take();
    let series = picker.as_str().unwrap().trim_start_matches("label_values(").trim_end_matches(", run)");
    assert_eq!(prometheus.api("label/run/values", &[("match[]", series)]), serde_json::json!([run]));
}

/// The first query of a panel.
pub fn query(title: &str) -> String {
    let panel = panels().into_iter().find(|panel| panel["title"] == title).unwrap();
    panel["targets"][0]["expr"].as_str().unwrap().to_owned()
}

#[test]
fn every_panel_has_a_unit_a_description_and_a_query() {
    let panels = panels();
    assert!(panels.len() > 20);
    for panel in panels {
        for field in ["/description", "/fieldConfig/defaults/unit", "/targets/0/expr"] {
            let text = panel.pointer(field).and_then(Value::as_str).unwrap_or_default();
            assert!(!text.is_empty(), "{} has no {field}", panel["title"]);
        }
    }
}
