//! Random payoffs, against the same arithmetic on plain numbers.

use jiff::civil::date;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const LEVELS: [f64; 4] = [0.7, 0.95, 1.0, 1.2];

/// Runs `recipe` on a graph and on one path's numbers. Each entry combines two earlier results.
fn built(recipe: &[(u8, usize, usize)], path: [f64; 3]) -> (Graph, Value, f64) {
    let mut graph = Graph::default();
    let input = |series| (graph.input(Input { series, date: date(2020, 1, 2), watch: None }), path[series]);
    let mut results: Vec<(Value, f64)> = (0..3).map(input).collect();
    for &(kind, first, second) in recipe {
        let ((x, a), (y, b), level) =
            (results[first % results.len()], results[second % results.len()], LEVELS[second % 4]);
        results.push(match kind {
            0 => (graph.add(x, y * -0.5), a - 0.5 * b),
            1 | 2 => (graph.multiply(x, y), a * b),
            3 => (graph.extreme(Direction::Down, x, y), a.min(b)),
            4 => (graph.extreme(Direction::Up, x, level.into()), a.max(level)),
            5 => (!x, 1.0 - a),
            6 => (graph.above(x, y + 0.013), f64::from(a > b + 0.013)),
            _ => (graph.at_least(results[first % 3].0, level.into()), f64::from(path[first % 3] >= level)),
        });
    }
    let (value, number) =
        results.iter().fold((Value::ZERO, 0.0), |(sum, total), &(x, a)| (graph.add(sum, x), total + a));
    (graph, value, number)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 512, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn folding_and_separating_change_no_paths_value(
        recipe in prop::collection::vec((0..10_u8, 0..999_usize, 0..999_usize), 1..24),
        path in [0.5..1.5, 0.5..1.5, 0.5..1.5],
    ) {
        let (graph, value, expected) = built(&recipe, path);
        let (separated, (low, high)) = (graph.separated(value), graph.range(value));
        prop_assert!(low - 1e-9 <= expected && expected <= high + 1e-9);
        for (graph, value) in [(&graph, value), (&separated.graph, separated.value)] {
            let got = value.among(&graph.evaluate(|input| path[input.series]));
            prop_assert!((got - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{got} against {expected}");
        }
    }
}

#[test]
fn a_memory_coupon_separates_in_linear_size_and_leaves_no_product_of_one_variable() {
    let (mut graph, mut alive, mut missed, mut total) =
        (Graph::default(), Value::ONE, Value::ZERO, Value::ZERO);
    for day in date(2020, 1, 2).series(jiff::Span::new().days(1)).take(1000) {
        let level = graph.input(Input { series: 0, date: day, watch: None });
        let (paid, called) = (graph.at_least(level, 0.97.into()), graph.at_least(level, Value::ONE));
        let paying = graph.multiply(alive, paid);
        let coupons = graph.multiply(paying, missed + 1.0);
        (total, missed, alive) =
            (graph.add(total, coupons), graph.multiply(!paid, missed + 1.0), graph.multiply(alive, !called));
    }
    let separated = graph.separated(total);
    assert!(!separated.is_rough && separated.graph.nodes().len() < 3 * graph.nodes().len());
    let mut variables: Vec<std::collections::BTreeSet<Id>> = Vec::new();
    for &node in separated.graph.nodes().iter().take(400) {
        let of = |value: Value| value.node.map(|id| variables[id].clone()).unwrap_or_default();
        variables.push(match node {
            Node::Input(_) => Default::default(),
            Node::Step { above, .. } => above.node.into_iter().collect(),
            Node::Of(operation, x, y) => {
                assert!(operation == Operation::Sum || of(x).is_disjoint(&of(y)));
                &of(x) | &of(y)
            }
        });
    }
}
