use std::fs;

use contango_tests::{Finished, command, finish};
use tempfile::tempdir;

/// Three contracts over January 2020's first three closes.
const PRICES: &str = "date,contract,price
2020-01-02,CLG20,50\n2020-01-02,CLH20,100\n2020-01-02,CLJ20,10
2020-01-03,CLG20,55\n2020-01-03,CLH20,105\n2020-01-03,CLJ20,20
2020-01-06,CLG20,44\n2020-01-06,CLH20,84\n2020-01-06,CLJ20,5
";

fn replay(prices: &str, other: &str, flags: &str) -> Finished {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("prices.csv"), prices).unwrap();
    fs::write(folder.path().join("other.csv"), other).unwrap();
    let start = if flags.contains("--start") { "" } else { "--start 2020-01-02" };
    let args = format!("replay prices.csv --level 100 {start} {flags}");
    finish(command("contango").args(args.split_whitespace()).current_dir(&folder))
}

#[test]
fn follows_the_rule_or_what_replaces_it() {
    for (other, flags, levels) in [
        ("", "", &[100.0, 110.0, 88.0][..]),
        ("", "--end 2020-01-03", &[100.0, 110.0]),
        ("", "--months JJJMMQQZZZZG", &[100.0, 200.0, 50.0]),
        ("", "--roll-first-day 1 --roll-days 2", &[100.0, 100.0 * 80.0 / 75.0, 80.0 * 80.0 / 75.0]),
        ("date,contract,share\n2020-01-03,CLJ20,1", "--holdings other.csv", &[100.0, 110.0, 27.5]),
        ("date\n2020-01-01\n2020-01-03", "--holidays other.csv", &[100.0, 88.0]),
    ] {
        let text = replay(PRICES, other, flags).succeeds();
        assert!(text.starts_with("date,level\n2020-01-02,100\n"), "{text}");
        let printed: Vec<f64> = text.lines().skip(1).map(|line| line[11..].parse().unwrap()).collect();
        assert_eq!(printed.len(), levels.len(), "{flags}");
        assert!(printed.iter().zip(levels).all(|(a, b)| (a - b).abs() < 1e-12), "{flags}: {text}");
    }
}

#[test]
fn says_what_is_missing_or_ambiguous() {
    replay(&PRICES.replace("2020-01-03,CLG20,55\n", ""), "", "")
        .is_refused(&["CLG20", "no price on 2020-01-03"]);
    replay(&PRICES.replace("01-06", "01-07"), "", "").is_refused(&["no price on 2020-01-06", "--holidays"]);
    replay(PRICES, "", "--start 2020-01-01").is_refused(&["no business day"]);
    replay(PRICES, "", "--start 2019-12-31").is_refused(&["no price on the start date"]);
    replay(PRICES, "", "--roll-days 20").is_refused(&["January 2020 has only 21"]);
    let slashed = "date,contract,price\n01/02/2020,CLG20,50\n01/03/2020,CLG20,75";
    replay(slashed, "", "").is_refused(&["prices.csv, row 2, column 1", "--date-order"]);
    assert!(replay(slashed, "", "--date-order month-first").succeeds().ends_with("2020-01-03,150\n"));
}
