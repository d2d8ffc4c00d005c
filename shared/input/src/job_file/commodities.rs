//! The job's commodities: the one of `[market]`, or those of `[commodities]`.

use contango_quant::index::ByRoot;
use contango_study::job::MICRO_PARAMETERS;

use super::commodity::{Commodity, CommodityKeys};
use super::index::{self, Roll};
use super::keys::Keys;
use super::market::Setting;
use super::settings;
use crate::limits;
use crate::table::source::Commodities;

/// The keys of the job's own tables.
pub struct Sections<'k, 'a> {
    pub top: &'k mut Keys<'a>,
    pub market: &'k mut Keys<'a>,
    pub index: &'k mut Keys<'a>,
}

/// `level` is that of the job's index, if that is an excess-return one. Without `has_date`, only keys are checked.
pub fn read(
    sections: Sections,
    roll: &mut Roll,
    level: Option<f64>,
    (setting, has_date): (&Setting, bool),
) -> Option<ByRoot<Commodity>> {
    let Sections { top, market, index } = sections;
    let (listed, mut micro) = (top.section("commodities").by_root(), top.section("micro"));
    if listed.is_empty() {
        market.require(&["futures", "futures_options"]);
        let (named, mut keys) = (market.root("root"), CommodityKeys::read(market, setting));
        let rows = if named.is_some() { Commodities::Others } else { Commodities::One };
        (keys.lot_size, keys.months) = (index.positive("lot_size"), index::months(index));
        let micro = settings::model(micro, &MICRO_PARAMETERS, &Vec::new());
        has_date.then_some(())?;
        let rules = setting.rules(named.or_else(|| keys.root_shown(setting)).as_deref());
        let commodity =
            keys.with_rows_of(rows).load(rules, micro.clone().unwrap_or_default(), (roll, level), setting);
        return micro.and(commodity).map(|it| [(it.rules.root.clone(), it)].into());
    }

    let (count, is_several) = (listed.len(), listed.len() > 1);
    if count > limits::COMMODITIES {
        top.complain("commodities", format_args!("there are more than the limit of {}", limits::COMMODITIES));
    }
    if market.take("index_options").is_some() {
        market.complain(
            "index_options",
            "belongs under its commodity; options on the job's index of several are `index.options`",
        );
    }
    for key in ["lot_size", "months"].into_iter().filter(|key| index.has(key)).collect::<Vec<_>>() {
        index.take(key);
        index.complain(key, "belongs under its commodity, in [commodities]");
    }
    let rows = if is_several { Commodities::Shared } else { Commodities::Others };
    roll.holdings.iter_mut().for_each(|source| source.commodities = rows);
    let (shared, shared_micro) = (
        CommodityKeys::read(market, setting).with_rows_of(rows),
        settings::parameters(&mut micro, &MICRO_PARAMETERS),
    );
    let (mut commodities, mut borrowers) = (ByRoot::new(), Vec::new());
    for (root, mut keys) in listed {
        let mut own = CommodityKeys::read(&mut keys, setting).with_rows_of(Commodities::Others);
        (own.lot_size, own.months, own.smiles_from) =
            (keys.positive("lot_size"), index::months(&mut keys), keys.root("smiles_from"));
        let (own, micro) = (
            own.or(shared.clone()),
            settings::model(keys.section("micro"), &MICRO_PARAMETERS, &shared_micro),
        );
        match (&own.futures, &own.futures_options, &own.smiles_from) {
            (None, ..) => keys.complain("futures", "is missing"),
            (_, None, None) => keys.complain(
                "futures_options",
                "is missing; a commodity without options can name another in `smiles_from`",
            ),
            (_, Some(_), Some(_)) => {
                keys.complain("smiles_from", "is for a commodity without `futures_options`")
            }
            _ => {}
        }
        let (rules, lender) = (setting.rules(Some(&root)), own.smiles_from.clone());
        if let Some(twin) = commodities.keys().find(|other: &&String| rules.is_called(other)) {
            top.complain("commodities", format_args!("{twin} and {root} are one contract"));
        }
        let load = || {
            own.load(rules, micro.clone().unwrap_or_default(), (roll, level.filter(|_| !is_several)), setting)
        };
        let loaded = setting
            .problems
            .about(is_several.then_some(&root), || (has_date && count <= limits::COMMODITIES).then(load));
        commodities.extend(micro.and(loaded.flatten()).map(|it| (root.clone(), it)));
        borrowers.extend(lender.map(|lender| (root, lender, keys)));
    }
    (commodities.len() == count).then_some(())?;
    for (root, lender, keys) in borrowers {
        match commodities
            .get(&lender)
            .filter(|it| it.job.smiles_from.is_none())
            .map(|it| it.job.market.clone())
        {
            Some(lent) => {
                let market = &mut commodities.get_mut(&root)?.job.market;
                *market = market.clone().with_smiles_of(&lent);
            }
            None => keys.complain(
                "smiles_from",
                format_args!("{lender} is no commodity of this job with options of its own"),
            ),
        }
    }
    Some(commodities)
}
