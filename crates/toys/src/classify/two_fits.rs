//! Classifying a toy by its profile: a fit with s free, and one at each tested strength.
//!
//! Each fit gives a bracket of its cost, which is minus the log-likelihood, and a wider one for the strengths near its
//! own. A toy is judged as soon as the brackets put it on one side of every cut, or show a tie. One that they cannot
//! judge gets the full fit.

use rarestat_binned::{Bracket, Signal};
use rarestat_nuisance::internal::{Data, Elimination, Model, Statistic};
use rarestat_poisson_core::End;

use super::Reading;
use super::batch::{Step, Strategy};
use crate::question::{MAX_QUESTIONS, Ratio, Reference, Region, Verdict, estimate_tie};

/// The places of a toy's fits: one for each region's tested strength, then at zero, and then with s free.
const AT_ZERO: usize = MAX_QUESTIONS;
const FREE: usize = MAX_QUESTIONS + 1;
/// A toy goes from one fit to another at most this many times, which allows two visits to each.
const MAX_SWITCHES: usize = 2 * (MAX_QUESTIONS + 2);
/// The free fit is left when its bracket is this share of the distance that its parabola puts between a statistic and
/// the threshold, since coming back costs more than a further step.
const PARTING_WIDTH: f64 = 0.3;
/// A statistic that brackets this narrow cannot tell from the data's is taken to tie with it. Those of double precision
/// are, and a statistic that is not discrete is so near in about one toy of a million.
const TIED_WIDTH: f64 = 2e-6;
/// The fit raises a rate that was counted as zero only if the events for each auxiliary count, times n/ν − 1, pass 1.
/// With fewer events than this for each count, no toy has so large an excess.
const HARMLESS_EVENTS: f64 = 0.05;

pub(super) struct TwoFits<'a> {
    model: &'a Model<'a>,
    regions: &'a [Region],
    /// The rates behind the signal that, once unmeasured, can give the curve several maxima, or one at infinity.
    signal_factors: Vec<usize>,
    /// The s that gives one event.
    unit: f64,
    /// Whether the fits are given the toys as they are.
    is_profile: bool,
}

impl<'a> TwoFits<'a> {
    /// For toys whose estimates lie below `reach`.
    pub(super) fn new(statistic: &Statistic<'a>, regions: &'a [Region], reach: f64) -> Self {
        let (model, is_profile) = (statistic.model(), statistic.elimination() == Elimination::Profile);
        let factors = model.signal_factors().iter().filter(|(_, events)| events * reach >= HARMLESS_EVENTS);
        let unit = model.outline(model.observed(), Elimination::Profile).unit;
        Self { model, regions, signal_factors: factors.map(|it| it.0).collect(), unit, is_profile }
    }
}

/// What is known of one toy's fits.
pub(super) struct Fits {
    brackets: [Option<Bracket>; FREE + 1],
    /// The place of the fit in progress.
    current: usize,
    switches: usize,
}

/// Whether a toy is extreme, or else the places of the fits that would tell.
type Finding = std::result::Result<bool, [usize; 2]>;

fn width(bracket: &Bracket) -> f64 {
    bracket.cost[1] - bracket.cost[0]
}

/// The cost at up to a standard deviation from a fit. It lies between the tangent and twice the parabola.
fn cost_near(fit: &Bracket, distance: f64) -> Option<[f64; 2]> {
    let (tangent, doubt, sag) =
        (fit.slope * distance, fit.slope_error * distance.abs(), fit.curvature * distance * distance);
    (sag > 0.0 && sag <= 1.0).then(|| [fit.cost[0] + tangent - doubt, fit.cost[1] + tangent + doubt + sag])
}

impl Fits {
    /// The bracket of the cost at a region's tested strength: its own fit's, or else what the middle region's implies.
    fn tested_cost(&self, index: usize, regions: &[Region]) -> Option<[f64; 2]> {
        let middle = regions.len() / 2;
        let implied =
            || cost_near(self.brackets[middle].as_ref()?, regions[index].signal - regions[middle].signal);
        self.brackets[index].map(|it| it.cost).or_else(implied)
    }

    /// [`Region::contains`], on brackets.
    fn find(&self, index: usize, regions: &[Region], free: &Bracket, unit: f64) -> Finding {
        let region = &regions[index];
        let by_estimate = region.estimate.map_or(Ok(false), |estimate| {
            let ([low, high], tie) = (free.signal, estimate_tie(unit, free.signal[1]));
            let (is_in, is_out) = match region.end {
                End::Lower => (low >= estimate, high + tie < estimate),
                End::Upper => (high <= estimate, low > estimate + tie),
            };
            if is_in || is_out { Ok(is_in) } else { Err([FREE; 2]) }
        });
        let by_ratio =
            region.ratio.map_or(Ok(false), |ratio| self.find_by_ratio(index, regions, ratio, free));
        match (by_estimate, by_ratio) {
            _ if region.is_everything() => Ok(true),
            (Ok(true), _) | (_, Ok(true)) => Ok(true),
            (Ok(false), other) | (other, Ok(false)) | (other @ Err(_), Err(_)) => other,
        }
    }

    fn find_by_ratio(&self, index: usize, regions: &[Region], ratio: Ratio, free: &Bracket) -> Finding {
        let region = &regions[index];
        let ([low, high], signal) = (free.signal, region.signal);
        let (is_tested, is_untested) = match (ratio.reference, region.end) {
            (Reference::ConstrainedMaximum, End::Upper) => (high < signal, low >= signal),
            (Reference::ConstrainedMaximum, End::Lower) => (low > signal, high <= signal),
            _ => (true, false),
        };
        if is_untested {
            return Ok(false);
        }
        let places = [if ratio.reference == Reference::Background { AT_ZERO } else { FREE }, index];
        let (Some(reference), Some(tested)) = (&self.brackets[places[0]], self.tested_cost(index, regions))
        else {
            return Err(places);
        };
        let [least, most] = [tested[0] - reference.cost[1], tested[1] - reference.cost[0]];
        if most < ratio.least() {
            Ok(false)
        } else if least < ratio.least() && most - least > TIED_WIDTH {
            Err(places)
        } else if is_tested {
            Ok(true)
        } else {
            Err([FREE; 2])
        }
    }

    /// The fit to work on among these two; `None` if neither can improve.
    fn choose(&self, places: [usize; 2], region: &Region, latest: &Bracket) -> Option<usize> {
        /// A fit is left for another only if that one's bracket is this many times wider.
        const RELUCTANCE: f64 = 4.0;
        let can_continue = places.contains(&self.current) && !latest.is_final;
        if let Some(&missing) = places.iter().find(|&&place| self.brackets[place].is_none()) {
            let distance = region.signal - latest.signal[0].midpoint(latest.signal[1]);
            let gap =
                region.ratio.map_or(0.0, |it| 0.5 * latest.curvature * distance * distance - it.threshold);
            let is_early =
                can_continue && self.current == FREE && width(latest) > PARTING_WIDTH * gap.abs().min(1.0);
            return Some(if is_early { FREE } else { missing });
        }
        let open = places
            .into_iter()
            .filter_map(|place| Some((place, self.brackets[place].filter(|it| !it.is_final)?)));
        let (widest, bracket) = open.max_by(|left, right| width(&left.1).total_cmp(&width(&right.1)))?;
        Some(if can_continue && RELUCTANCE * width(latest) > width(&bracket) { self.current } else { widest })
    }
}

impl Strategy for TwoFits<'_> {
    type Knowledge = Fits;
    type Finding = Reading;

    /// A curve that never falls has a one-sided ratio of zero for every upper limit.
    fn at_a_glance(&self, data: &Data) -> Option<Reading> {
        let is_one_sided = |it: &Region| {
            it.end == End::Upper
                && it.estimate.is_none()
                && it.ratio.is_some_and(|it| it.reference == Reference::ConstrainedMaximum)
        };
        let is_never_extreme =
            self.regions.iter().all(is_one_sided) && self.model.likelihood()?.never_falls(data);
        let verdict =
            self.regions.iter().rev().fold(0, |all, it| all << 1 | Verdict::from(it.is_everything()));
        (is_never_extreme && self.is_profile).then_some(Reading::Verdict(verdict))
    }

    fn begin(&self, _: usize, data: &Data) -> Option<(Fits, Signal)> {
        let can_vanish = self.signal_factors.iter().any(|&index| self.model.is_unmeasured(index, data));
        (!can_vanish)
            .then_some((Fits { brackets: Default::default(), current: FREE, switches: 0 }, Signal::Free))
    }

    fn next(&self, fits: &mut Fits, latest: &Bracket) -> Step {
        // A second visit starts from further away than the first one ended.
        let known = &mut fits.brackets[fits.current];
        let narrower = known.filter(|earlier| width(earlier) < width(latest) && !latest.is_final);
        *known = Some(narrower.unwrap_or(*latest));
        let (free, mut verdict) = (fits.brackets[FREE].unwrap_or(*latest), 0);
        let count = self.regions.len();
        for place in (count / 2..count).chain(0..count / 2) {
            let region = &self.regions[place];
            let places = match fits.find(place, self.regions, &free, self.unit) {
                Ok(is_extreme) => {
                    verdict |= Verdict::from(is_extreme) << place;
                    continue;
                }
                Err(places) => places,
            };
            return match fits.choose(places, region, latest) {
                Some(next) if next == fits.current => Step::Continue,
                Some(next) if fits.switches < MAX_SWITCHES => {
                    (fits.current, fits.switches) = (next, fits.switches + 1);
                    Step::Fit(match next {
                        FREE => Signal::Free,
                        AT_ZERO => Signal::Fixed(0.0),
                        _ => Signal::Fixed(region.signal),
                    })
                }
                _ => Step::Done(None),
            };
        }
        Step::Done(Some(Reading::Verdict(verdict)))
    }
}
