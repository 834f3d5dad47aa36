//! The kernels against 40-digit references. With `--nocapture` it prints the table of `docs/accuracy.md`.

use rarestat::Role;
use rarestat_poisson_core::internal::kernel::{Measured, Rates, marginal, profile};
use rarestat_poisson_core::internal::lanes::vectorised;

#[test]
fn kernels_match_high_precision_references() {
    let mut worst: Vec<(&str, [f64; 2])> = Vec::new();
    for line in include_str!("../../data/kernels.csv").lines().skip(1) {
        let (region, numbers) = line.split_once(',').unwrap();
        let numbers: Vec<f64> = numbers.split([',', ' ']).map(|it| it.parse().unwrap()).collect();
        let [observed, known, ref sources @ .., wanted_profile, wanted_marginal] = numbers[..] else {
            panic!("{line}")
        };
        let shapes: Vec<_> = sources
            .chunks(2)
            .map(|it| Measured { count: it[0], scale: it[1], role: Role::Background })
            .collect();
        let counts: Vec<_> = shapes
            .iter()
            .map(|&it| Measured { count: if it.count < 0.01 { 0.0 } else { it.count }, ..it })
            .collect();
        let [shapes, counts] =
            [&shapes, &counts].map(|measured| Rates { signal: 0.0, background: known, measured });
        let single =
            [profile::at(observed, counts, &[0.0]).value[0], marginal::at(observed, shapes, &[0.0]).value[0]];
        let lanes = vectorised(|| {
            [
                profile::at(observed, counts, &[0.0; 16]).value[7],
                marginal::at(observed, shapes, &[0.0; 16]).value[7],
            ]
        });
        if worst.last().is_none_or(|it| it.0 != region) {
            worst.push((region, [0.0; 2]));
        }
        for (kernel, wanted) in [wanted_profile, wanted_marginal].into_iter().enumerate() {
            for found in [single[kernel], lanes[kernel]] {
                // Ties between toys are judged to 1e-9, which the kernels must stay well below.
                assert!((found - wanted).abs() < 2e-10, "{line}: {found}");
                worst
                    .last_mut()
                    .into_iter()
                    .for_each(|it| it.1[kernel] = it.1[kernel].max((found - wanted).abs()));
            }
        }
    }
    assert_eq!(worst.len(), 7);
    worst
        .iter()
        .for_each(|(region, [profile, marginal])| println!("| {region} | {profile:.0e} | {marginal:.0e} |"));
}
