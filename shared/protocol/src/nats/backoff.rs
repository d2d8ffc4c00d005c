//! Pauses between tries. They are random, so that a farm that fails together does not return together.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};

pub struct Backoff {
    plan: ExponentialBuilder,
    pauses: ExponentialBackoff,
}

impl Backoff {
    /// Each pause lies between half its bound and all of it. The bound doubles from `first` to `longest`.
    pub fn new(first: Duration, longest: Duration) -> Self {
        let plan = ExponentialBuilder::new().with_min_delay(first / 2).with_max_delay(longest / 2);
        let plan = plan.with_jitter().without_max_times();
        Self { plan, pauses: plan.build() }
    }

    pub fn next_pause(&mut self) -> Duration {
        self.pauses.next().unwrap_or_default()
    }

    pub async fn wait(&mut self) {
        tokio::time::sleep(self.next_pause()).await;
    }

    pub fn reset(&mut self) {
        self.pauses = self.plan.build();
    }
}

/// For a request that a server may be able to answer at any moment.
impl Default for Backoff {
    fn default() -> Self {
        Self::new(Duration::from_millis(100), Duration::from_secs(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_their_bound_and_differ_between_parties() {
        let pauses = || {
            let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(8));
            [(); 6].map(|()| backoff.next_pause().as_secs_f64())
        };
        for (pause, bound) in pauses().into_iter().zip([1.0, 2.0, 4.0, 8.0, 8.0, 8.0]) {
            assert!((bound / 2.0..=bound).contains(&pause), "{pause} against {bound}");
        }
        assert_ne!(pauses(), pauses());
    }
}
