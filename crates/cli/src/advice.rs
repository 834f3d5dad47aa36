//! What the command tells of other ways to run an analysis.

use rarestat::Request;
use rarestat::internal::has_toys;
use rarestat_poisson_core::internal::ExperimentExt;

use crate::scans::Point;

/// One line for those who bring a datacard or a workspace and name no method. `options` asks for the LHC's convention.
pub fn convention(points: &[Point], options: &str) -> Option<String> {
    // Only the files of other tools name their signal strength.
    let is_foreign = |it: &Point| it.experiment.as_ref().is_ok_and(|it| it.provenance().strength.is_some());
    let line = || format!("The default method is smirnov. The LHC's convention is CLs at 95%: {options}.");
    points.iter().any(is_foreign).then(line)
}

/// The ways in which this request could take less time.
pub(crate) fn for_less_work(request: &Request) -> String {
    /// Without an error factor, the errors of a costly model grow up to this many times the usual ones.
    const LOOSEST_DEFAULT: f64 = 5.0;
    const LARGEST_FACTOR: f64 = 100.0;
    let (with_toys, mut ways) = (request.methods.iter().any(has_toys), Vec::new());
    let factor = 2.0 * if request.strict_precision { request.error_factor } else { LOOSEST_DEFAULT };
    ways.extend(with_toys.then(|| "-m asymptotic-cls needs no toys".to_owned()));
    match request.toys {
        Some(_) if with_toys || request.goodness_of_fit => ways.push("fewer --toys take less time".into()),
        None if with_toys && !request.contour && factor <= LARGEST_FACTOR => {
            ways.push(format!("--error-factor {factor} needs fewer toys"));
        }
        _ => {}
    }
    ways.extend(request.only.is_none().then(|| "--only skips a part".into()));
    let costly = [
        ("--expected", request.expected),
        ("--power-constraint", request.power_constraint && !request.expected),
        ("--sensitivity", request.sensitivity.is_some()),
        ("--cls-curve", request.cls_curve),
        ("--global", request.global),
        ("--impacts", request.impacts),
        ("--goodness-of-fit", request.goodness_of_fit),
        ("--distributions", request.distributions),
    ];
    ways.extend(costly.iter().filter(|it| it.1).map(|it| format!("{} takes many fits", it.0)));
    if ways.is_empty() { String::new() } else { ways.join("; ") + "." }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_applies_to_the_request() {
        let mut request = Request::default();
        assert!(for_less_work(&request).contains("--error-factor 10 "));
        (request.error_factor, request.strict_precision) = (4.0, true);
        assert!(for_less_work(&request).contains("--error-factor 8 "));
        request.methods = vec!["asymptotic-cls".parse().unwrap()];
        (request.only, request.impacts) = (Some(rarestat::Part::Interval), true);
        assert_eq!(for_less_work(&request), "--impacts takes many fits.");
    }
}
