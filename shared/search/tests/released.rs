//! A program that uses every item of the first release. It must compile and pass as it is, for good.

use contango_search::{Bounds, BoundsError, Esch, Search, Subplex, SubplexOptions};

/// Users may implement the trait, with only the methods that it had then.
struct Once(Option<(Vec<f64>, f64)>);

impl Search for Once {
    fn ask(&self) -> Vec<Vec<f64>> {
        if self.0.is_none() { vec![vec![0.5]] } else { Vec::new() }
    }
    fn tell(&mut self, losses: &[f64]) {
        self.0 = Some((vec![0.5], losses[0]));
    }
    fn best(&self) -> Option<(&[f64], f64)> {
        self.0.as_ref().map(|(point, loss)| (&point[..], *loss))
    }
    fn evaluations(&self) -> usize {
        self.0.iter().count()
    }
}

#[test]
fn every_released_item_works() {
    let name = |error: BoundsError| match error {
        BoundsError::Empty => 0,
        BoundsError::Lengths { lower, upper } => lower + upper,
        BoundsError::Interval { coordinate, lower, upper } => coordinate + (lower - upper) as usize,
    };
    assert_eq!(name(Bounds::new(vec![0.0], vec![1.0, 1.0]).unwrap_err()), 3);
    let bounds = Bounds::new(vec![0.0; 2], vec![1.0; 2]).unwrap();
    assert_eq!((bounds.lower(), bounds.upper()), (&[0.0; 2][..], &[1.0; 2][..]));
    let loss = |point: &[f64]| point.iter().map(|x| (x - 0.25).powi(2)).sum::<f64>();

    let mut esch = Esch::new(bounds.clone(), &[0.9, 0.9], 100, 1);
    let losses: Vec<f64> = esch.ask().iter().map(|point| loss(point)).collect();
    esch.tell(&losses);
    esch.minimise(loss);
    assert!(esch.evaluations() <= 100);
    let (start, _): (&[f64], f64) = esch.best_distinct(2, 0.1)[0];

    let SubplexOptions { budget: _, first_step, x_tolerance, loss_tolerance } = SubplexOptions::default();
    let mut subplex =
        Subplex::new(bounds, start, SubplexOptions { budget: 300, first_step, x_tolerance, loss_tolerance });
    assert!(subplex.likely_next().iter().all(|point| point.len() == 2));
    subplex.minimise(loss);
    assert!(subplex.best().unwrap().1 < 1e-4);

    let mut once = Once(None);
    once.minimise(loss);
    assert_eq!(once.best(), Some((&[0.5][..], 0.0625)));
}
