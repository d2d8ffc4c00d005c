//! The gap between the models, and whether it matters.

use contango_quant::estimate::Estimate;

use super::{Samples, fit_error};
use crate::results::{Gap, Verdict};

/// A gap of this many vol shifts is relevant.
const RELEVANT: f64 = 0.5;

pub fn gap(micro: &Samples, macro_model: &Samples, trade: usize) -> Gap {
    let position = [(trade, 1.0)];
    let blocks = micro.price_blocks.iter().zip(&macro_model.price_blocks);
    let differences = blocks.map(|(micro, macro_model)| micro[trade].price - macro_model[trade].price);
    let difference = Estimate::from_blocks(differences).widened(fit_error(&macro_model.vol_noise, &position));
    let [per_micro_shift, per_macro_shift] =
        [micro, macro_model].map(|samples| difference.over(samples.vol_shift(&position)));
    let verdict = match (per_micro_shift.map(verdict), per_macro_shift.map(verdict)) {
        (Some(micro), Some(macro_model)) if micro == macro_model => micro,
        // Nothing is random, as for an option that has been knocked out.
        (None, None) if difference.value == 0.0 => Verdict::NotRelevant,
        _ => Verdict::Undecided,
    };
    Gap { difference, per_micro_shift, per_macro_shift, verdict }
}

fn verdict(gap: Estimate) -> Verdict {
    if gap.value.abs() - gap.half_width() >= RELEVANT {
        Verdict::Relevant
    } else if gap.value.abs() + gap.half_width() < RELEVANT {
        Verdict::NotRelevant
    } else {
        Verdict::Undecided
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_the_whole_interval_on_one_side_of_a_half() {
        let cases = [
            (0.3, Verdict::NotRelevant),
            (0.45, Verdict::Undecided),
            (-0.55, Verdict::Undecided),
            (-0.7, Verdict::Relevant),
        ];
        for (value, expected) in cases {
            assert_eq!(verdict(Estimate { value, stderr: 0.05 }), expected, "{value}");
        }
    }
}
