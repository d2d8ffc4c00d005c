//! ESCH, the evolutionary search of da Silva Santos, Gonçalves and Hernández-Figueroa (2010).

use std::f64::consts::PI;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::ledger::Ledger;
use crate::{Bounds, Search};

const PARENTS: usize = 40;
const CHILDREN: usize = 60;
/// The median size of a mutation, as a fraction of the box.
const MUTATION_SCALE: f64 = 0.1;
/// So many generations without a new point mean that the box holds no more.
const MAX_BARREN_GENERATIONS: usize = 100;

/// A global search: 40 parents breed 60 children a generation, and the best 40 of all survive.
///
/// The first parents are the start and points spread evenly over the box, and a mutation is a Cauchy
/// step from the gene's value. Children that repeat an earlier point cost no evaluation.
#[derive(Clone, Debug)]
pub struct Esch {
    bounds: Bounds,
    random: Xoshiro256PlusPlus,
    ledger: Ledger,
    /// The parents, then their children.
    population: Vec<Vec<f64>>,
}

impl Esch {
    /// A search of at most `budget` evaluations, the first at the point of the box nearest to `start`.
    ///
    /// # Panics
    /// If `start` and `bounds` differ in their number of coordinates.
    pub fn new(bounds: Bounds, start: &[f64], budget: usize, seed: u64) -> Self {
        let population = vec![bounds.nearest_point(start)];
        let random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut search = Self { bounds, random, ledger: Ledger::new(budget), population };
        search.spread(PARENTS.min(budget).saturating_sub(1));
        search.ledger.request(search.population.clone());
        search
    }

    /// Up to `count` evaluated points with their finite losses, best first. Any two differ in some
    /// coordinate by at least `min_distance`, a fraction of the box.
    pub fn best_distinct(&self, count: usize, min_distance: f64) -> Vec<(&[f64], f64)> {
        let mut ranked: Vec<_> = self.ledger.entries().iter().filter(|(_, loss)| loss.is_finite()).collect();
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut chosen: Vec<(&[f64], f64)> = Vec::new();
        for (point, loss) in ranked {
            let is_apart = |&(other, _): &(&[f64], f64)| self.bounds.distance(point, other) >= min_distance;
            if chosen.len() < count && chosen.iter().all(is_apart) {
                chosen.push((point, *loss));
            }
        }
        chosen
    }

    // Both draws use the generator's raw bits: a distribution's algorithm may change between versions.
    fn uniform(&mut self) -> f64 {
        (self.random.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
    }

    fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.random.next_u64()) * count as u128) >> 64) as usize
    }

    /// Adds a Latin hypercube: each coordinate has one point in each of `count` equal strata.
    fn spread(&mut self, count: usize) {
        let mut points = vec![Vec::new(); count];
        for gene in 0..self.bounds.dimensions() {
            let mut strata: Vec<usize> = (0..count).collect();
            for point in &mut points {
                let stratum = strata.swap_remove(self.below(strata.len()));
                let share = (stratum as f64 + self.uniform()) / count as f64;
                let value = self.bounds.lower()[gene] + share * self.bounds.width(gene);
                point.push(self.bounds.nearest_value(gene, value));
            }
        }
        self.population.extend(points);
    }

    fn select_and_breed(&mut self) {
        let mut ranked: Vec<_> = self.population.drain(..).map(|x| (self.ledger.rank(&x), x)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.population.extend(ranked.into_iter().take(PARENTS).map(|(_, point)| point));
        let (parents, genes) = (self.population.len(), self.bounds.dimensions());
        for _ in 0..CHILDREN {
            let (first, second, cut) = (self.below(parents), self.below(parents), self.below(genes));
            let child = [&self.population[first][..cut], &self.population[second][cut..]].concat();
            self.population.push(child);
        }
        for _ in 0..(CHILDREN * genes / 10).max(1) {
            let (child, gene) = (parents + self.below(CHILDREN), self.below(genes));
            self.population[child][gene] = self.mutated(gene, self.population[child][gene]);
        }
    }

    /// A Cauchy step from `value`, conditioned on staying in the box.
    fn mutated(&mut self, gene: usize, value: f64) -> f64 {
        let scale = MUTATION_SCALE * self.bounds.width(gene);
        let share_below = |bound: f64| libm::atan((bound - value) / scale) / PI;
        let (low, high) = (share_below(self.bounds.lower()[gene]), share_below(self.bounds.upper()[gene]));
        let step = scale * libm::tan(PI * (low + self.uniform() * (high - low)));
        self.bounds.nearest_value(gene, value + step)
    }
}

impl Search for Esch {
    fn ask(&self) -> Vec<Vec<f64>> {
        self.ledger.pending.clone()
    }

    fn tell(&mut self, losses: &[f64]) {
        self.ledger.record(losses);
        if losses.is_empty() {
            return;
        }
        for _ in 0..MAX_BARREN_GENERATIONS {
            self.select_and_breed();
            if self.ledger.request(self.population.clone()) {
                return;
            }
        }
    }

    fn best(&self) -> Option<(&[f64], f64)> {
        self.ledger.best()
    }

    fn evaluations(&self) -> usize {
        self.ledger.entries().len()
    }
}
