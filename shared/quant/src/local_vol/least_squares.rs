//! The fit of one slice: penalised least squares in `ln L`, by Levenberg-Marquardt.

use nalgebra::{DMatrix, DVector};

use super::dupire::{Grid, Reader};
use super::{Slice, Smile};
use crate::black;

/// The least that `L` may be. A quote that would need less is missed, and reported.
pub(super) const LOWEST_VOL: f64 = 0.005;
/// The cost of a unit of curvature, and of slope, of `ln L` over one deviation of the log price,
/// where a miss of one tolerance costs 1.
const CURVATURE_COST: f64 = 4.0;
const SLOPE_COST: f64 = 0.5;
/// Beyond this many tolerances a miss costs linearly, so that a stale quote drags no neighbour along.
const OUTLIER: f64 = 2.0;
const LARGEST_STEP: f64 = 0.7;
const MOST_ITERATIONS: usize = 60;
const LEAST_DAMPING: f64 = 1e-6;

/// A target, as a time value of the normalised spot.
struct Row {
    /// Its position in the smile.
    target: usize,
    /// The derivative of `wanted` by the vol.
    vega: f64,
    reader: Reader,
    intrinsic: f64,
    wanted: f64,
    tolerance: f64,
}

pub(super) struct Problem<'a> {
    grid: &'a Grid,
    /// The calls at the start of the slice, which is at `from` years.
    start: &'a [f64],
    from: f64,
    rows: Vec<Row>,
    roughness: DMatrix<f64>,
    /// Roughness is that of the distance from this.
    anchor: DVector<f64>,
    smiles_highest_vol: f64,
    /// That, or the anchor's highest.
    highest_vol: f64,
    /// Every tolerance is multiplied by this.
    pub noise: f64,
}

/// A slice, with the calls at its end.
pub(super) struct Trial {
    pub slice: Slice,
    pub calls: Vec<f64>,
    /// In tolerances, `noise` included.
    pub misses: DVector<f64>,
    jacobian: DMatrix<f64>,
    cost: f64,
}

pub(super) fn logs(slice: &Slice) -> DVector<f64> {
    DVector::from_iterator(slice.vols.len(), slice.vols.iter().map(|&vol| libm::log(vol)))
}

fn softening(miss: f64) -> f64 {
    (1.0 + miss * miss / (OUTLIER * OUTLIER)).sqrt()
}

impl<'a> Problem<'a> {
    /// Targets off the grid are passed over. Roughness counts from `anchor`, on whose nodes the fit is.
    pub fn new(
        grid: &'a Grid,
        a: f64,
        (start, from): (&'a [f64], f64),
        smile: &Smile,
        anchor: &Slice,
    ) -> Self {
        let rows = smile.targets.iter().enumerate().filter_map(|(position, target)| {
            let (k, damping) = (target.strike.level(a), target.strike.damping(a));
            let vega = black::vega(1.0, target.strike.moneyness, smile.years, target.vol);
            let row = Row {
                target: position,
                vega: vega / damping,
                reader: grid.reader(k)?,
                intrinsic: (1.0 - k).max(0.0),
                wanted: target.strike.time_value(smile.years, target.vol) / damping,
                tolerance: (target.tolerance * vega / damping).max(1e-14),
            };
            Some(row).filter(|row| row.wanted > 0.0)
        });
        let roughness = roughness(&anchor.nodes, smile.deviation());
        Self {
            grid,
            start,
            from,
            rows: rows.collect(),
            roughness,
            anchor: logs(anchor),
            highest_vol: anchor.vols.iter().fold(smile.highest_local_vol(), |highest, &vol| highest.max(vol)),
            smiles_highest_vol: smile.highest_local_vol(),
            noise: 1.0,
        }
    }

    fn try_slice(&self, slice: Slice) -> Trial {
        let mut calls = self.start.to_vec();
        let (sensitivities, columns) =
            self.grid.advance_with_sensitivities(&mut calls, &slice, self.from, slice.until);
        let mut misses = DVector::zeros(self.rows.len());
        let mut jacobian = DMatrix::zeros(self.rows.len(), slice.nodes.len());
        for (i, row) in self.rows.iter().enumerate() {
            // In the wings a price is exponential in the vol, so large misses are measured on a log scale.
            let excess = (row.reader.read(&calls, 1, 0) - row.intrinsic) / row.wanted - 1.0;
            let tolerance = row.tolerance * self.noise;
            misses[i] = libm::asinh(excess) * row.wanted / tolerance;
            let slope = 1.0 / (tolerance * (1.0 + excess * excess).sqrt());
            for node in 0..slice.nodes.len() {
                jacobian[(i, node)] = slope * row.reader.read(&sensitivities, columns, node);
            }
        }
        let distance = logs(&slice) - &self.anchor;
        let robust = |&miss: &f64| 2.0 * OUTLIER * OUTLIER * (softening(miss) - 1.0);
        let cost = misses.iter().map(robust).sum::<f64>() + distance.dot(&(&self.roughness * &distance));
        Trial { slice, calls, misses, jacobian, cost }
    }

    /// The Gauss-Newton matrix and the cost's descent direction, both halved.
    fn normal_equations(&self, trial: &Trial) -> (DMatrix<f64>, DVector<f64>) {
        let mut weighted = trial.jacobian.clone();
        for (mut row, &miss) in weighted.row_iter_mut().zip(&trial.misses) {
            row /= softening(miss);
        }
        let pull = &self.roughness * (logs(&trial.slice) - &self.anchor);
        let (mut matrix, mut descent) =
            (weighted.tr_mul(&trial.jacobian) + &self.roughness, -weighted.tr_mul(&trial.misses) - pull);
        for (node, &vol) in trial.slice.vols.iter().enumerate() {
            if (vol <= LOWEST_VOL && descent[node] < 0.0) || (vol >= self.highest_vol && descent[node] > 0.0)
            {
                matrix.fill_row(node, 0.0);
                matrix.fill_column(node, 0.0);
                (matrix[(node, node)], descent[node]) = (1.0, 0.0);
            }
        }
        (matrix, descent)
    }

    pub fn solve(&self, guess: Slice) -> Trial {
        let mut best = self.try_slice(guess);
        // The damping is added to the matrix's diagonal; in these units 1 is a prior of ±1 on the step.
        let mut damping = 1e-4 * best.cost;
        for _ in 0..MOST_ITERATIONS {
            let (matrix, descent) = self.normal_equations(&best);
            let step_at = |damping: f64| {
                let identity = DMatrix::identity(descent.len(), descent.len());
                (&matrix + identity * damping).cholesky().map(|factors| factors.solve(&descent))
            };
            let mut steps =
                (0..60).map(|attempt| damping.max(LEAST_DAMPING) * libm::exp2(f64::from(attempt)));
            let Some((used, step)) = steps.find_map(|damping| {
                Some((damping, step_at(damping).filter(|step| step.amax() <= LARGEST_STEP)?))
            }) else {
                break;
            };
            if step.dot(&descent) <= 1e-4 + 1e-5 * best.cost {
                break;
            }
            let mut slice = best.slice.clone();
            for (vol, change) in slice.vols.iter_mut().zip(&step) {
                *vol = (*vol * libm::exp(*change)).clamp(LOWEST_VOL, self.highest_vol);
            }
            let trial = self.try_slice(slice);
            if trial.cost < best.cost {
                damping = used * (trial.cost / best.cost).min(0.25);
                best = trial;
            } else {
                damping = (8.0 * used).max(step.dot(&descent) / step.norm_squared());
            }
        }
        best
    }
}

/// How the solution of a problem that its anchor solves moves with its targets and its start.
pub(super) struct Linearised<'a> {
    problem: &'a Problem<'a>,
    /// The calls at the end of the slice.
    pub calls: Vec<f64>,
    /// `∂c / ∂ ln L`, with a row for each level.
    sensitivities: DMatrix<f64>,
    /// From the targets' misses, as prices, to the changes of `ln L` that make up for them.
    cure: DMatrix<f64>,
}

impl<'a> Linearised<'a> {
    pub fn new(problem: &'a Problem<'a>, slice: &Slice) -> Self {
        let (mut calls, nodes, rows) = (problem.start.to_vec(), slice.nodes.len(), &problem.rows);
        let (sensitivities, columns) =
            problem.grid.advance_with_sensitivities(&mut calls, slice, problem.from, slice.until);
        // A node on a bound stays there.
        let is_free =
            |node: usize| LOWEST_VOL < slice.vols[node] && slice.vols[node] < problem.smiles_highest_vol;
        let slope = |i: usize, node| {
            if is_free(node) {
                rows[i].reader.read(&sensitivities, columns, node) / rows[i].tolerance
            } else {
                0.0
            }
        };
        let jacobian = DMatrix::from_fn(rows.len(), nodes, slope);
        let mut matrix =
            jacobian.tr_mul(&jacobian) + &problem.roughness + DMatrix::identity(nodes, nodes) * LEAST_DAMPING;
        for node in (0..nodes).filter(|&node| !is_free(node)) {
            matrix.fill_row(node, 0.0);
            matrix.fill_column(node, 0.0);
            matrix[(node, node)] = 1.0;
        }
        let pulls = DMatrix::from_fn(nodes, rows.len(), |node, i| jacobian[(i, node)] / rows[i].tolerance);
        Self {
            cure: matrix.lu().solve(&pulls).unwrap_or_else(|| DMatrix::zeros(nodes, rows.len())),
            sensitivities: DMatrix::from_fn(calls.len(), nodes, |level, node| {
                sensitivities[level * columns + node]
            }),
            problem,
            calls,
        }
    }

    /// The change of `ln L` where each target's vol moves by `shift`, and what it misses that by, as a
    /// vega-weighted mean. It takes `calls` from their change at the start of the slice to that at its end.
    pub fn follow(
        &self,
        slice: &Slice,
        calls: &mut [f64],
        shift: impl Fn(usize) -> f64,
    ) -> (DVector<f64>, f64) {
        let Problem { grid, from, ref rows, .. } = *self.problem;
        let misses = |calls: &[f64]| {
            DVector::from_iterator(
                rows.len(),
                rows.iter().map(|row| row.vega * shift(row.target) - row.reader.read(calls, 1, 0)),
            )
        };
        grid.advance(calls, slice, from, slice.until);
        let logs = &self.cure * misses(calls);
        calls.iter_mut().zip(&(&self.sensitivities * &logs)).for_each(|(call, change)| *call += change);
        (logs, misses(calls).abs().sum() / rows.iter().fold(f64::MIN_POSITIVE, |sum, row| sum + row.vega))
    }
}

/// The quadratic form that prices the curvature and slope of `ln L` against `ln k` in deviations.
fn roughness(nodes: &[f64], deviation: f64) -> DMatrix<f64> {
    let gaps: Vec<f64> = nodes.windows(2).map(|pair| libm::log(pair[1] / pair[0]) / deviation).collect();
    let mut form = DMatrix::zeros(nodes.len(), nodes.len());
    let mut add = |first: usize, weights: &[f64], cost: f64| {
        for (i, left) in weights.iter().enumerate() {
            for (j, right) in weights.iter().enumerate() {
                form[(first + i, first + j)] += cost * left * right;
            }
        }
    };
    for (i, gap) in gaps.iter().enumerate() {
        add(i, &[-1.0, 1.0], SLOPE_COST / gap);
    }
    for (i, pair) in gaps.windows(2).enumerate() {
        let (left, right) = (1.0 / pair[0], 1.0 / pair[1]);
        add(i, &[left, -left - right, right], 2.0 * CURVATURE_COST / (pair[0] + pair[1]));
    }
    form
}
