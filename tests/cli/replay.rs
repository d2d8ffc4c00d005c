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
        ("date\n2020-01-03", "--extra-holidays other.csv", &[100.0, 88.0]),
        ("", "--family bcom", &[100.0, 105.0, 84.0]),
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

fn levels(done: Finished) -> Vec<f64> {
    done.succeeds().lines().skip(1).map(|line| line[11..].parse().unwrap()).collect()
}

#[track_caller]
fn assert_levels(done: Finished, expected: &[f64]) {
    let levels = levels(done);
    assert!(
        levels.len() == expected.len() && levels.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
        "{levels:?}"
    );
}

/// Crude and corn, which is in cents, from the last close of 2019. Both keep their March contracts.
const TWO: &str = "date,contract,price
2019-12-31,CLH20,50\n2019-12-31,CH20,400\n2020-01-02,CLH20,60\n2020-01-02,CH20,400
2020-01-03,CLH20,60\n2020-01-03,CH20,500\n2020-01-06,CLH20,30\n2020-01-06,CH20,500
2020-01-07,CLH20,30\n2020-01-07,CH20,600
";

#[test]
fn a_composite_reweights_through_januarys_roll() {
    // The roll takes the closes of 3 and 6 January, so the prices of the 2nd reweight it.
    let flags = "--weights other.csv --months HHKKNNUUZZZH --roll-first-day 2 --roll-days 2";
    // 1 barrel and 10 bushels are worth 100 then, and 2 and 20 are scaled to that. So are 0.5 and 17.5.
    let table = |new: &str| format!("year,commodity,quantity\n2019,CL,1\n2019,ZC,10\n{new}");
    let gsci = |new: &str| replay(TWO, &table(new), &format!("{flags} --start 2020-01-02"));
    assert_levels(gsci("2020,CL,2\n2020,C,20"), &[100.0, 110.0, 80.0, 90.0]);
    let halfway = 110.0 * (0.75 * 30.0 + 13.75 * 5.0) / (0.75 * 60.0 + 13.75 * 5.0);
    let reweighted = [100.0, 110.0, halfway, halfway * (0.5 * 30.0 + 17.5 * 6.0) / (0.5 * 30.0 + 17.5 * 5.0)];
    assert_levels(gsci("2020,CL,1\n2020,C,35"), &reweighted);
    assert!(gsci("").stderr.contains("The weights lack some years"));

    // Shares of 30% and 70% give the same new quantities. The old ones come from the year before.
    let (shares, bcom) = (
        "year,commodity,weight\n2019,CL,5\n2019,C,4\n2020,CL,30\n2020,C,70",
        format!("{flags} --family bcom"),
    );
    assert_levels(
        replay(&format!("{TWO}2019-01-02,CLH19,50\n2019-01-02,CH19,400"), shares, &bcom),
        &reweighted,
    );
    replay(TWO, shares, &bcom)
        .is_refused(&["no price of CH19 on 2019-01-02, whose prices set the quantities"]);
    assert_levels(replay(TWO, "", "--commodity C"), &[100.0, 125.0, 125.0, 150.0]);
    replay(TWO, "", "").is_refused(&["is a contract on C", "--commodity"]);
}

#[test]
fn a_total_return_earns_the_bill_rate_as_its_family_does() {
    let (rates, day) =
        ("date,rate (%)\n2019-12-30,1.52\n2020-01-06,9", (1.0 - 0.0152 * 91.0 / 360.0_f64).powf(-1.0 / 91.0));
    let friday = 100.0 * (0.1 + day);
    assert_levels(
        replay(PRICES, rates, "--bill-rates other.csv"),
        &[100.0, friday, friday * (day - 0.2) * day * day],
    );
    let friday = 100.0 * (0.05 + day);
    assert_levels(
        replay(PRICES, rates, "--bill-rates other.csv --family bcom"),
        &[100.0, friday, friday * (day.powi(3) - 0.2)],
    );
    replay(PRICES, "date,rate\n2019-12-30,1.52", "--bill-rates other.csv")
        .is_refused(&["row 2", "no decimal rate"]);
    replay(PRICES, "date,rate\n2020-01-03,0.01", "--bill-rates other.csv")
        .is_refused(&["no rate from before 2020-01-03"]);
}

#[test]
fn an_exchange_that_is_shut_keeps_its_last_prices() {
    let prices = "date,contract,price\n2019-12-24,BH20,50\n2019-12-27,BH20,55";
    assert_levels(replay(prices, "", "--start 2019-12-24"), &[100.0, 100.0, 110.0]);
}
