//! The micro model's objective: its index vols against the market's, evaluated by the farm.

use contango_protocol::blob::BlobId;
use contango_protocol::task::{Calibration, Outcome, Task};
use contango_quant::market::IndexOption;
use contango_quant::simulation::Vanilla;

use super::search::{self, Budget, Errors, Found, Objective, Stage};
use super::{Span, Study, StudyError, plan};
use crate::farm::Halted;
use crate::progress::{BestFit, Phase};

struct MicroObjective<'a> {
    study: &'a Study<'a>,
    calibration: &'a Calibration,
    shared: BlobId,
    /// What to add to the local search's vols to cancel their noise; see `prepare_round`.
    corrections: Vec<f64>,
    spent: f64,
}

impl Study<'_> {
    /// The search sees the quotes and nothing of the book, so the parameters do not depend on what
    /// is priced, and a job with other products finds its evaluations in the journal.
    pub(super) fn search_micro(&self) -> Result<Found, StudyError> {
        let (job, market, space) = (self.job, &self.job.market, &self.plan.micro);
        let last_expiry = self.plan.searched.iter().map(|option| option.expiry).max();
        let Some(horizon) = last_expiry else {
            return Ok(Found::default());
        };
        let needed = self.plan.chain.expiries().partition_point(|&expiry| expiry < horizon) + 1;
        let smiles: Vec<_> = self.plan.chain.smiles().iter().take(needed).cloned().collect();
        let option = |&IndexOption { expiry, moneyness, .. }: &IndexOption| {
            (Vanilla { expiry, moneyness }, market.years_to(expiry))
        };
        let calibration = Calibration {
            schedule: plan::schedule(job, &smiles, horizon)
                .map_err(|gap| StudyError::Input(gap.to_string()))?,
            smiles,
            options: self.plan.searched.iter().map(option).collect(),
        };
        let mut objective = MicroObjective {
            study: self,
            calibration: &calibration,
            shared: self.share(&calibration)?,
            corrections: vec![0.0; calibration.options.len()],
            spent: 0.0,
        };
        self.progress.advance(if space.warm { Phase::LocalSearch } else { Phase::GlobalSearch }, 0.0);
        search::search(&mut objective, space, Budget::micro(job, space), job.seed)
    }
}

impl MicroObjective<'_> {
    fn tasks(&self, stage: Stage, points: &[Vec<f64>]) -> Vec<Task> {
        let plan = self.study.plan;
        let blocks =
            if stage == Stage::Global { plan.sampling.global_search } else { plan.sampling.local_search };
        let task = |point: &Vec<f64>| Task::Objective {
            calibration: self.shared,
            dynamics: plan.micro.dynamics(point),
            blocks: blocks.all(),
        };
        points.iter().map(task).collect()
    }

    fn vols(&self, stage: Stage, points: &[Vec<f64>]) -> Result<Vec<Result<Vec<f64>, String>>, Halted> {
        let unpack = |outcome| match outcome {
            Outcome::Vols(vols) if vols.len() == self.corrections.len() => Ok(Ok(vols)),
            Outcome::Unevaluable(reason) => Ok(Err(reason)),
            _ => Err(Halted("an objective evaluation gave an outcome of another kind".into())),
        };
        self.study.farm.run(self.tasks(stage, points), &|_| {})?.into_iter().map(unpack).collect()
    }
}

impl Objective for MicroObjective<'_> {
    fn evaluate(&mut self, stage: Stage, points: &[Vec<f64>]) -> Result<Vec<Errors>, StudyError> {
        let quotes = &self.study.plan.searched;
        let errors = |vols: Vec<f64>| {
            vols.iter()
                .zip(&self.corrections)
                .zip(quotes)
                .map(|((vol, correction), quote)| vol + correction - quote.vol)
                .collect()
        };
        Ok(self.vols(stage, points)?.into_iter().map(|vols| vols.map(errors)).collect())
    }

    /// With the same random numbers everywhere, the noise of a vol is almost the same at nearby points.
    /// So it is measured once, against many more paths at the best point, and subtracted from then on.
    fn prepare_round(&mut self, best: &[f64]) -> Result<(), StudyError> {
        let study = self.study;
        let Some(Ok(noisy)) = self.vols(Stage::Local, &[best.to_vec()])?.pop() else { return Ok(()) };
        let span = Span(Phase::LocalSearch, self.spent, self.spent);
        let model = study.fit_model(
            &self.calibration.smiles,
            self.calibration.schedule.clone(),
            study.plan.micro.dynamics(best),
            span,
        )?;
        let options = self.calibration.options.iter().map(|&(option, _)| option).collect();
        let precise = study.index_vols(&model, &[], options, study.plan.sampling.anchor, span)?;
        // A vol of zero means that no path reached the strike, which is no small noise to carry along.
        let correction = |(i, &noisy): (usize, &f64)| {
            precise.vol(0, i).filter(|_| noisy > 0.0).map_or(0.0, |vol| vol.value - noisy)
        };
        self.corrections = noisy.iter().enumerate().map(correction).collect();
        Ok(())
    }

    fn anticipate(&mut self, points: &[Vec<f64>]) {
        self.study.farm.speculate(self.tasks(Stage::Local, points));
    }

    fn report(&mut self, stage: Stage, spent: f64, best: Option<BestFit>) {
        let phase = if stage == Stage::Global { Phase::GlobalSearch } else { Phase::LocalSearch };
        self.spent = if stage == Stage::Local { spent } else { 0.0 };
        self.study.progress.advance(phase, spent);
        best.into_iter().for_each(|best| self.study.progress.set_micro(best));
    }
}
