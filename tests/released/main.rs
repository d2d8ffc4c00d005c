//! What users stored with earlier releases still opens, and what they read from the results is still
//! there. The samples are as those releases wrote them; the journal's is beside its reader.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use contango_tests::{TestJob, contango, repository};
use serde_json::Value;

fn format_1() -> PathBuf {
    repository().join("tests/released/format-1")
}

/// Every dotted key, with the items of a list as one.
fn keys(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    found.insert(path.to_owned());
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, it)| keys(it, &format!("{path}.{key}"), found))
        }
        Value::Array(items) => items.iter().for_each(|item| keys(item, path, found)),
        _ => {}
    }
}

#[test]
fn released_jobs_are_valid_and_start_from_released_results() {
    for name in ["paper", "nightly", "gold"] {
        let job = TestJob::example(name)
            .write("job.toml", fs::read(format_1().join(format!("{name}.toml"))).unwrap());
        contango(&[&"check", &job.path(), &"--from", &format_1()]).succeeds();
    }
}

#[test]
fn results_keep_every_released_key() {
    let athena = r#"[{ name = "athena", type = "athena", notional = 1e6, call_date = 2020-01-16, maturity = 2020-02-14, call_level = 1.0, call_premium = 0.05, coupon = 0.025, participation = 1.5, barrier = 0.85 }]"#;
    let job = TestJob::small().set("products", athena).set("micro.a", "{ start = 0, min = 0, max = 0.01 }");
    let job = job.set("macro.chi", "{ start = 0, min = 0, max = 0.01 }");
    let quotes: String =
        job.read("index_options.csv").lines().take(8).flat_map(|line| [line, "\n"]).collect();
    let now = job.write("index_options.csv", quotes).results();
    let released: Value =
        serde_json::from_slice(&fs::read(format_1().join("results.json")).unwrap()).unwrap();
    let [mut then_keys, mut now_keys] = [BTreeSet::new(), BTreeSet::new()];
    keys(&released, "", &mut then_keys);
    keys(&now, "", &mut now_keys);
    assert_eq!(then_keys.difference(&now_keys).collect::<Vec<_>>(), Vec::<&String>::new());
    assert!(now["format"] == 1 && now["warnings"].as_array().unwrap().iter().all(Value::is_string));
}
