//! Standard errors are honest: 95% intervals cover the precise value about 95 times in 100.

use contango_tests::TestJob;
use serde_json::Value;

use crate::{FIXED_HESTON, estimate};

#[test]
fn intervals_of_prices_sensitivities_and_the_gap_cover_the_precise_value() {
    let athena = r#"[{ name = "athena", type = "athena", call_date = 2020-01-02, maturity = 2020-01-16, call_level = 1.0, call_premium = 0.05, coupon = 0.025, participation = 1.5, barrier = 0.92 }]"#;
    let job = TestJob::small()
        .fixed_parameters()
        .remove("market.index_options")
        .set("macro", FIXED_HESTON)
        .set("products", athena)
        .set(
            "risk",
            "{ compare = true, delta = true, vega = true, smile = true, gamma = true, theta = true }",
        )
        .set("scenarios", "[{ name = 'fall', futures = -0.05, vols = 0.03 }]");
    let job = job.set("numerics", "{ pricing_paths = 16384 }");
    let figures = |setting: &str| {
        let results: Value = serde_json::from_str(&job.run("out", &["--set", setting])).unwrap();
        let product = &results["products"][0];
        let (micro, gap) = (&product["micro"], &product["gap"]["per_micro_shift"]);
        [
            &micro["price"],
            &micro["index_delta"],
            &micro["vegas"][0],
            gap,
            &product["macro"]["price"],
            &micro["smile_risk"][0]["skew"],
            &micro["index_gamma"],
            &micro["theta"],
            &micro["scenarios"][0],
        ]
        .map(estimate)
    };
    let precise = figures("numerics.pricing_paths=4194304");
    let mut covered = [0; 9];
    for seed in 101..=200 {
        for ((count, (value, stderr)), (truth, _)) in
            covered.iter_mut().zip(figures(&format!("seed={seed}"))).zip(precise)
        {
            *count += u32::from((value - truth).abs() <= 1.96 * stderr);
        }
    }
    println!("covered: {covered:?}");
    assert!(covered.iter().all(|count| (89..=99).contains(count)), "{covered:?}");
}
