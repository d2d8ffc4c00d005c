//! Finds quotes that contradict each other by more than rounding and their spreads explain.

use contango_quant::black::{self, Right};
use contango_quant::market::{Exercise, FuturesOption, IndexOption, Market, Quote};
use contango_quant::{Date, american};

/// Index options have no tick, so one basis point of the index stands in for it.
const INDEX_TICK: f64 = 1e-4;
/// A premium of fewer ticks says too little of its vol to compare expiries.
const FEWEST_TICKS: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A premium below what exercise pays.
    Intrinsic,
    /// Premiums that are not monotonic and convex in the strike.
    Butterfly,
    /// Total variance that falls from one expiry to the next, at one moneyness.
    Calendar,
    /// A call and a put of one strike that imply different vols.
    Parity,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Violation {
    pub kind: Kind,
    /// The quotes at fault.
    pub quotes: String,
    /// In premium; for index options, in points of the index.
    pub amount: f64,
}

/// All violations, the largest first.
pub fn violations(market: &Market) -> Vec<Violation> {
    let chains = market.futures_options.chunk_by(|a, b| (a.expiry, a.contract) == (b.expiry, b.contract));
    let futures: Vec<Smile> = chains.filter_map(|chain| Smile::of_future(chain, market)).collect();
    let chains = market.index_options.chunk_by(|a, b| a.expiry == b.expiry);
    let index: Vec<Smile> = chains.map(|chain| Smile::of_index(chain, market)).collect();
    let mut found = Vec::new();
    for smiles in [futures, index] {
        for smile in &smiles {
            smile.intrinsic(&mut found);
            smile.butterflies(Right::Call, &mut found);
            smile.butterflies(Right::Put, &mut found);
            smile.parity(&mut found);
        }
        for [earlier, later] in
            smiles.array_windows().filter(|[earlier, later]| earlier.expiry < later.expiry)
        {
            later.calendar(earlier, &mut found);
        }
    }
    found.sort_by(|a, b| b.amount.total_cmp(&a.amount));
    found
}

/// The options of one underlying and expiry, as premiums in order of strike.
struct Smile {
    name: String,
    expiry: Date,
    forward: f64,
    years: f64,
    rate: f64,
    tick: f64,
    points: Vec<Point>,
}

#[derive(Clone, Copy)]
struct Point {
    strike: f64,
    right: Right,
    premium: f64,
    /// How far the true premium may lie from the quote.
    slack: f64,
    exercise: Exercise,
    /// Quoted as a vol, and so listed here as both a call and a put.
    vol: Option<f64>,
}

impl Smile {
    fn new(name: &str, expiry: Date, forward: f64, tick: f64, market: &Market) -> Self {
        let (name, years) = (format!("{name} of {expiry}"), market.years_to(expiry));
        Self {
            name,
            expiry,
            forward,
            years,
            rate: market.discount.zero_rate(years),
            tick,
            points: Vec::new(),
        }
    }

    fn of_future(chain: &[FuturesOption], market: &Market) -> Option<Self> {
        let FuturesOption { contract, expiry, .. } = chain[0];
        let forward = market.future(contract)?.price;
        let mut smile = Self::new(&market.code(contract), expiry, forward, market.tick, market);
        for &FuturesOption { strike, quote, .. } in chain.iter().filter(|option| option.strike > 0.0) {
            match quote {
                Quote::Vol(vol) => smile.add_vol(strike, vol),
                Quote::Premium { right, premium, half_spread } => {
                    let (slack, exercise) = (half_spread.max(0.5 * market.tick), market.exercise);
                    smile.points.push(Point { strike, right, premium, slack, exercise, vol: None });
                }
            }
        }
        (forward > 0.0 && smile.years > 0.0).then_some(smile)
    }

    fn of_index(chain: &[IndexOption], market: &Market) -> Self {
        let level = market.index_level;
        let mut smile = Self::new("index", chain[0].expiry, level, INDEX_TICK * level, market);
        for option in chain {
            smile.add_vol(super::table::number::tidy(option.moneyness * level), option.vol);
        }
        smile
    }

    fn add_vol(&mut self, strike: f64, vol: f64) {
        for right in [Right::Call, Right::Put].into_iter().filter(|_| vol > 0.0) {
            let (slack, exercise) = (0.5 * self.tick, Exercise::European);
            let point = Point { strike, right, premium: 0.0, slack, exercise, vol: Some(vol) };
            self.points.push(Point { premium: self.premium(&point, vol), ..point });
        }
    }

    fn discount(&self) -> f64 {
        contango_quant::discount::Discount::Rate(self.rate).factor(self.years)
    }

    fn premium(&self, point: &Point, vol: f64) -> f64 {
        match point.exercise {
            Exercise::American => {
                american::premium(point.right, self.forward, point.strike, self.years, vol, self.rate)
            }
            Exercise::European => {
                self.discount() * black::price(point.right, self.forward, point.strike, self.years, vol)
            }
        }
    }

    fn vol(&self, point: &Point) -> Option<f64> {
        let Point { right, strike, premium, .. } = *point;
        point.vol.or_else(|| match point.exercise {
            Exercise::American => {
                american::implied_vol(right, self.forward, strike, self.years, premium, self.rate)
            }
            Exercise::European => {
                black::implied_vol(right, self.forward, strike, self.years, premium / self.discount())
            }
        })
    }

    fn is_out_of_the_money(&self, point: &Point) -> bool {
        point.right == Right::out_of_the_money(self.forward, point.strike)
    }

    /// Notes a violation if `amount` is beyond `slack`.
    fn note(
        &self,
        kind: Kind,
        amount: f64,
        slack: f64,
        found: &mut Vec<Violation>,
        quotes: impl Fn() -> String,
    ) {
        if amount > slack * (1.0 + 1e-6) {
            found.push(Violation { kind, quotes: format!("{}, {}", self.name, quotes()), amount });
        }
    }

    fn intrinsic(&self, found: &mut Vec<Violation>) {
        for point in &self.points {
            let now = if point.exercise == Exercise::American { 1.0 } else { self.discount() };
            let shortfall = now * point.right.intrinsic(self.forward, point.strike) - point.premium;
            let quotes = || format!("{} {}", point.right.name(), point.strike);
            self.note(Kind::Intrinsic, shortfall, point.slack + 0.5 * self.tick, found, quotes);
        }
    }

    fn butterflies(&self, right: Right, found: &mut Vec<Violation>) {
        let points: Vec<&Point> = self.points.iter().filter(|point| point.right == right).collect();
        let name = right.name();
        for [low, high] in points.array_windows() {
            let quotes = || format!("{name} spread {}/{}", low.strike, high.strike);
            self.note(
                Kind::Butterfly,
                right.sign() * (high.premium - low.premium),
                low.slack + high.slack,
                found,
                quotes,
            );
        }
        // A butterfly of vols is the same in calls and in puts.
        let is_repeat =
            |points: &[&Point; 3]| right == Right::Put && points.iter().all(|it| it.vol.is_some());
        for [low, body, high] in points.array_windows().filter(|points| !is_repeat(points)) {
            let weight = (high.strike - body.strike) / (high.strike - low.strike);
            let wings = |value: fn(&Point) -> f64| weight * value(low) + (1.0 - weight) * value(high);
            let (excess, slack) = (body.premium - wings(|it| it.premium), body.slack + wings(|it| it.slack));
            self.note(Kind::Butterfly, excess, slack, found, || {
                format!("{name}s {}/{}/{}", low.strike, body.strike, high.strike)
            });
        }
    }

    /// Prices each in-the-money option at the vol of its twin, which allows for early exercise.
    fn parity(&self, found: &mut Vec<Violation>) {
        let is_pair = |[call, put]: &&[Point; 2]| call.strike == put.strike && call.vol.or(put.vol).is_none();
        for [call, put] in self.points.array_windows().filter(is_pair) {
            let (out, within) = if self.is_out_of_the_money(call) { (call, put) } else { (put, call) };
            if let Some(vol) = self.vol(out) {
                let gap = (within.premium - self.premium(within, vol)).abs();
                let slack = call.slack + put.slack + 0.5 * self.tick;
                self.note(Kind::Parity, gap, slack, found, || format!("call and put {}", call.strike));
            }
        }
    }

    /// The out-of-the-money quotes that tell their vol.
    fn informative(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|it| self.is_out_of_the_money(it) && it.premium >= FEWEST_TICKS * self.tick)
    }

    fn calendar(&self, earlier: &Self, found: &mut Vec<Violation>) {
        let node = |point: &Point| {
            let vol = earlier.vol(point)?;
            Some((point.strike / earlier.forward, vol * vol * earlier.years, point.slack))
        };
        let variances: Vec<(f64, f64, f64)> = earlier.informative().filter_map(node).collect();
        for point in self.informative() {
            let moneyness = point.strike / self.forward;
            let right = variances.partition_point(|&(at, ..)| at < moneyness).max(1);
            let Some(&[(k0, v0, slack), (k1, v1, _)]) = variances.get(right - 1..=right) else { continue };
            if moneyness >= k0 {
                let variance = v0 + (v1 - v0) * (moneyness - k0) / (k1 - k0);
                let shortfall = self.premium(point, (variance / self.years).sqrt()) - point.premium;
                let quotes = || format!("{} {} against {}", point.right.name(), point.strike, earlier.name);
                self.note(Kind::Calendar, shortfall, point.slack + slack, found, quotes);
            }
        }
    }
}
