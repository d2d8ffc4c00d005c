//! What an alert must come with.

use crate::shipped;

#[test]
fn every_alert_links_to_its_runbook_entry_and_has_rule_tests() {
    let (rules, page) = (shipped("deploy/prometheus/rules.yml"), shipped("docs/operations.md"));
    let cases = shipped("deploy/prometheus/rules.test.yml");
    let alerts: Vec<_> =
        rules.split("- alert: ").skip(1).map(|rule| rule.split_once('\n').unwrap()).collect();
    assert!(alerts.len() >= 6);
    for (name, rule) in alerts {
        let link = format!("runbook: docs/operations.md#{}\n", name.to_lowercase());
        assert!(rule.contains(&link), "{name} has no link");
        assert!(page.contains(&format!("\n### {name}\n")), "{name} has no runbook entry");
        assert!(cases.contains(&link), "no case expects {name} to fire");
    }
}
