//! The Nelder-Mead method on some of the coordinates, one move at a time.

use crate::Bounds;
use crate::ledger::Ledger;

/// A point on the line from the worst vertex through the centre of the others.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Trial {
    Reflection,
    Expansion,
    OuterContraction,
    InnerContraction,
}

impl Trial {
    /// How far it lies beyond the centre, in units of the worst vertex's distance.
    fn reach(self) -> f64 {
        match self {
            Self::Reflection => 1.0,
            Self::Expansion => 2.0,
            Self::OuterContraction => 0.5,
            Self::InnerContraction => -0.5,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Simplex {
    /// Best first, once they are evaluated.
    vertices: Vec<Vec<f64>>,
    /// `None` while the vertices themselves are being evaluated.
    trial: Option<Trial>,
}

impl Simplex {
    /// `origin`, and a step from it along each coordinate of `block`. A step is a fraction of the box,
    /// and turns back where a bound is too near, so the simplex always has its full dimension.
    pub fn new(bounds: &Bounds, origin: &[f64], block: &[usize], steps: &[f64]) -> Self {
        let mut vertices = vec![origin.to_vec()];
        for &i in block {
            let step = steps[i] * bounds.width(i);
            let [ahead, back] = [step, -step].map(|step| bounds.nearest_value(i, origin[i] + step));
            let mut vertex = origin.to_vec();
            vertex[i] =
                if (ahead - origin[i]).abs() >= 0.5 * (back - origin[i]).abs() { ahead } else { back };
            vertices.push(vertex);
        }
        Self { vertices, trial: None }
    }

    pub fn best(&self) -> &[f64] {
        &self.vertices[0]
    }

    /// The sum of the vertices' distances from the best one.
    pub fn size(&self, bounds: &Bounds) -> f64 {
        self.vertices.iter().flat_map(|vertex| bounds.offsets(self.best(), vertex)).map(f64::abs).sum()
    }

    /// Whether the vertices are ranked and no move is under way.
    pub fn is_between_moves(&self) -> bool {
        self.trial == Some(Trial::Reflection)
    }

    /// The points whose losses [`advance`](Self::advance) reads.
    pub fn needs(&self, bounds: &Bounds) -> Vec<Vec<f64>> {
        match self.trial {
            Some(trial) => vec![self.point(bounds, trial)],
            None => self.vertices.clone(),
        }
    }

    /// The points that may follow the one needed now within its move, the likeliest first.
    pub fn may_need(&self, bounds: &Bounds) -> Vec<Vec<f64>> {
        let trials = [Trial::InnerContraction, Trial::Expansion, Trial::OuterContraction];
        trials
            .into_iter()
            .filter(|_| self.is_between_moves())
            .map(|trial| self.point(bounds, trial))
            .collect()
    }

    pub fn advance(&mut self, bounds: &Bounds, ledger: &Ledger) {
        let Some(trial) = self.trial else {
            return self.rank(ledger);
        };
        // A bound can push a trial onto a vertex; taking it would flatten the simplex.
        let loss = |trial: Trial| {
            let point = self.point(bounds, trial);
            if self.vertices.contains(&point) { f64::INFINITY } else { ledger.rank(&point) }
        };
        let last = self.vertices.len() - 1;
        let [best, second_worst, worst] = [0, last - 1, last].map(|i| ledger.rank(&self.vertices[i]));
        let (reflected, tried) = (loss(Trial::Reflection), loss(trial));
        let taken = match trial {
            Trial::Reflection if reflected < best => return self.trial = Some(Trial::Expansion),
            Trial::Reflection if reflected < second_worst => trial,
            Trial::Reflection if reflected < worst => return self.trial = Some(Trial::OuterContraction),
            Trial::Reflection => return self.trial = Some(Trial::InnerContraction),
            Trial::Expansion if tried < reflected => trial,
            Trial::Expansion => Trial::Reflection,
            Trial::OuterContraction if tried <= reflected => trial,
            Trial::InnerContraction if tried < worst => trial,
            Trial::OuterContraction | Trial::InnerContraction => return self.shrink(),
        };
        self.vertices[last] = self.point(bounds, taken);
        self.rank(ledger);
    }

    fn rank(&mut self, ledger: &Ledger) {
        self.vertices.sort_by(|a, b| ledger.rank(a).total_cmp(&ledger.rank(b)));
        self.trial = Some(Trial::Reflection);
    }

    fn shrink(&mut self) {
        let best = self.best().to_vec();
        for (value, target) in self.vertices.iter_mut().flat_map(|vertex| vertex.iter_mut().zip(&best)) {
            *value += 0.5 * (target - *value);
        }
        self.trial = None;
    }

    fn point(&self, bounds: &Bounds, trial: Trial) -> Vec<f64> {
        let (others, worst) = self.vertices.split_at(self.vertices.len() - 1);
        let coordinate = |(i, &worst): (usize, &f64)| {
            // In offsets, so that a coordinate which all vertices share keeps its value exactly.
            let to_centre = others.iter().map(|vertex| vertex[i] - worst).sum::<f64>() / others.len() as f64;
            bounds.nearest_value(i, worst + (1.0 + trial.reach()) * to_centre)
        };
        worst[0].iter().enumerate().map(coordinate).collect()
    }
}
