//! Fitting only the close calls, and a random share of the other toys.
//!
//! A regression on a toy's data gives the chance g that it is extreme. The toy is fitted with a probability π, and
//! counts as g + (verdict − g)/π if it is and as g if it is not. That is unbiased however poor g is, and the terms'
//! spread still gives the error. π is proportional to the toy's weight and to the error that g is expected to have, so
//! no toy's correction is much larger than another's.

use super::logistic::LogOdds;
use crate::rare::dot;

/// Making a toy and guessing its verdict costs about as much as this many evaluations of the likelihood.
const GUESSING: f64 = 2.0;
/// A screen must be expected to save this factor of the time.
const WORTHWHILE: f64 = 1.25;
/// A guess is confident if g (1 − g) is below this.
const CONFIDENT: f64 = 0.02;

/// A toy that has been fitted.
pub(super) struct Example {
    pub(super) features: Vec<f64>,
    /// The share of the questions in which it is extreme.
    pub(super) verdict: f64,
    pub(super) weight: f64,
    /// What a control variate takes from its verdict.
    pub(super) control: f64,
}

pub(super) struct Screen {
    odds: LogOdds,
    /// The mean squared error of confident guesses.
    surprise: f64,
    /// π for a toy whose weight times its guess's error is 1.
    eagerness: f64,
}

impl Screen {
    /// `None` if it would not pay for toys that each take this many evaluations. The last third of the examples is kept
    /// out of the regression, to judge it by.
    pub(super) fn fit(examples: &[Example], evaluations: f64) -> Option<Self> {
        let (taught, tried) = examples.split_at(2 * examples.len() / 3);
        let mut screen = Self { odds: regression(taught), surprise: 0.0, eagerness: 0.0 };
        let guesses = Vec::from_iter(tried.iter().map(|it| screen.guess(&it.features)));
        let confident = || tried.iter().zip(&guesses).filter(|(_, g)| *g * (1.0 - *g) < CONFIDENT);
        // One more miss than was seen.
        let misses = 1.0 + confident().map(|(it, g)| (it.verdict - g).powi(2)).sum::<f64>();
        screen.surprise = misses / (confident().count() + 1) as f64;
        let mean = |of: &dyn Fn(&Example, f64) -> f64| {
            tried.iter().zip(&guesses).map(|(it, &guess)| of(it, guess)).sum::<f64>() / tried.len() as f64
        };
        let term = |it: &Example| it.weight * (it.verdict - it.control);
        let variance = mean(&|it, _| term(it).powi(2)) - mean(&|it, _| term(it)).powi(2);
        // The time that a given error takes is the variance of a toy times its cost.
        let mut best = (variance * (GUESSING + evaluations) / WORTHWHILE, None);
        for eagerness in (-2..12).map(|step| 1.4f64.powi(step) / variance.sqrt()) {
            screen.eagerness = eagerness;
            let share = |it: &Example, guess| screen.share(guess, it.weight);
            let added = mean(&|it, guess| {
                (it.weight * screen.error(guess)).powi(2) * (share(it, guess).recip() - 1.0)
            });
            let time = (variance + added) * (GUESSING + evaluations * mean(&share));
            best = if time < best.0 { (time, Some(eagerness)) } else { best };
        }
        best.1.map(|eagerness| Self { eagerness, ..screen })
    }

    pub(super) fn guess(&self, features: &[f64]) -> f64 {
        self.odds.chance(features)
    }

    fn error(&self, guess: f64) -> f64 {
        (guess * (1.0 - guess) + self.surprise).sqrt()
    }

    /// The probability with which to fit a toy.
    pub(super) fn share(&self, guess: f64, weight: f64) -> f64 {
        (self.eagerness * weight * self.error(guess)).clamp(f64::MIN_POSITIVE, 1.0)
    }
}

/// The regression on features of any size and correlation, which Gram and Schmidt's method takes out first.
fn regression(examples: &[Example]) -> LogOdds {
    /// A feature of which the others leave less than this share of the variance is left out.
    const REDUNDANT: f64 = 1e-8;
    let (size, count) = (examples[0].features.len(), examples.len() as f64);
    // Each new feature's value in every example, and its multiples of the old ones. The first is the constant, and so is
    // the last multiple.
    let unit = |place: usize| Vec::from_iter((0..=size).map(|it| f64::from(it == place)));
    let mut basis = vec![(vec![1.0; examples.len()], unit(size))];
    for place in 0..size {
        let (mut values, mut multiples) =
            (Vec::from_iter(examples.iter().map(|it| it.features[place])), unit(place));
        let before = dot(&values, &values);
        for (other, its_multiples) in &basis {
            let overlap = dot(&values, other) / count;
            values.iter_mut().zip(other).for_each(|(it, other)| *it -= overlap * other);
            multiples.iter_mut().zip(its_multiples).for_each(|(it, other)| *it -= overlap * other);
        }
        let left = dot(&values, &values);
        if left > REDUNDANT * before {
            values.iter_mut().chain(&mut multiples).for_each(|it| *it *= (count / left).sqrt());
            basis.push((values, multiples));
        }
    }
    let rows =
        Vec::from_iter((0..examples.len()).map(|row| Vec::from_iter(basis[1..].iter().map(|it| it.0[row]))));
    let verdicts = Vec::from_iter(examples.iter().map(|it| it.verdict));
    let LogOdds { slopes, intercept } = LogOdds::fit(&rows, &verdicts, &vec![1.0; rows.len()]);
    let slope =
        |place: usize| basis[1..].iter().zip(&slopes).map(|(it, slope)| it.1[place] * slope).sum::<f64>();
    LogOdds { slopes: (0..size).map(slope).collect(), intercept: intercept + slope(size) }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rarestat_poisson_core::normal::tail;
    use rarestat_poisson_core::random::stream;

    use super::*;
    use crate::rare::Mixture;

    #[test]
    fn it_spares_most_fits_and_still_finds_what_its_features_cannot_see() {
        let (standard, mut rng) = (Mixture::standard(4), stream(5, 0));
        let examples = Vec::from_iter((0..203_000).map(|_| standard.draw(&mut rng)).map(|u| Example {
            features: vec![100.0 + u[0] + 9.0 * u[1], u[1], 2.0 * u[1], u[2]],
            verdict: f64::from(u[0] > 1.0 || u[3] > 3.0),
            weight: 1.0,
            control: 0.0,
        }));
        let screen = Screen::fit(&examples[..3000], 30.0).unwrap();
        let (mut sum, mut squares, mut fitted) = (0.0, 0.0, 0);
        for Example { features, verdict, .. } in &examples[3000..] {
            let (guess, share) = (screen.guess(features), screen.share(screen.guess(features), 1.0));
            let is_fitted = rng.random::<f64>() < share;
            let term = guess + f64::from(is_fitted) * (verdict - guess) / share;
            (sum, squares, fitted) =
                (sum + term / 2e5, squares + term * term / 2e5, fitted + u32::from(is_fitted));
        }
        let wanted = 1.0 - tail(-1.0) * tail(-3.0);
        assert!((sum - wanted).abs() < 4.0 * ((squares - sum * sum) / 2e5).sqrt(), "{sum} {wanted}");
        assert!(fitted < 40_000 && squares < 1.5 * wanted, "{fitted} {squares}");
        assert!(Screen::fit(&examples[..3000], 0.2).is_none());
    }
}
