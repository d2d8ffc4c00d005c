//! The job's `[contracts]`, which define a contract or change a built-in one.

use toml::{Table, Value};

use super::keys::Keys;
use super::serde_keys;
use crate::contracts::{BUILT_IN_KEYS, Contracts, Spec};
use crate::limits;
use crate::problems::{quoted, suggestion};

/// What a contract does not take from the one that it is like.
const OWN_KEYS: [&str; 4] = ["name", "aliases", "report", "usual_prices"];

pub fn read(mut all: Keys) -> Contracts {
    let mut contracts = Contracts::built_in();
    for (root, mut keys) in all.by_root() {
        let like = keys.text("like").map(|like| like.trim().to_ascii_uppercase());
        let mut base = BUILT_IN_KEYS.get(like.as_ref().unwrap_or(&root)).and_then(Value::as_table).cloned();
        match (&like, &mut base) {
            (Some(like), None) => {
                let known: Vec<&str> = BUILT_IN_KEYS.keys().map(String::as_str).collect();
                keys.complain(
                    "like",
                    format_args!("{} is no built-in contract; {}", quoted(like), suggestion(like, &known)),
                );
                keys.rest();
                continue;
            }
            (Some(_), Some(base)) => base.retain(|key, _| !OWN_KEYS.contains(&key)),
            (None, _) => {}
        }
        let with_base =
            |own: Table| base.clone().unwrap_or_default().into_iter().chain(own).collect::<Table>().into();
        let Some(spec) = serde_keys::read::<Spec>(&mut keys, &with_base, &mut |_, _| {}) else { continue };
        for (key, value) in [("lot_size", spec.lot_size), ("tick", spec.tick)]
            .into_iter()
            .filter(|it| !limits::POSITIVE.contains(&it.1))
        {
            keys.complain(key, format_args!("must be a positive number, not {value}"));
        }
        if spec.last_trade.day.is_none() {
            keys.complain("last_trade", "needs the `day` of the month that it counts back from");
        }
        contracts.0.insert(root, spec);
    }
    contracts
}
